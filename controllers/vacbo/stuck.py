"""Why the supervisor stays at the safe point, in words for the user."""

from collections.abc import Mapping

import numpy as np

from ..surrogate import Belief
from .experience import Experience

#: With steps of more than this share of a range, even the first may be too great a risk.
_FEW_LEVELS = 0.3


def why_stuck(
    experience: Experience, safe: Belief | None, allowance: Mapping[str, float], admitted: bool
) -> str:
    """`safe` is the prediction at the safe point; None while a model has no data."""
    pairs = list(zip(experience.limits, experience.records[1:], strict=True))
    if safe is None:
        name = next((limit.name for limit, record in pairs if not record.believed), None)
        if name is None:
            return "no window has given a reading yet; check why the plant fails."
        return f"the limit on '{name}' has not applied yet, so it is unknown; check its `when`."
    if admitted and pairs and experience.ground.space.notch.min() > _FEW_LEVELS:
        return (
            "either the safe point is the best, or one step of a set-point is too large to be "
            "tried within the budget. Raise the budget, give finer steps, or name a neighbouring "
            "level under also_safe."
        )
    if admitted or not pairs:
        return (
            "no set-points within reach are expected to lower the objective. Either the safe point "
            "is the best, or the objective does not respond to the set-points within a window."
        )
    i = int(np.argmax(safe.g_mean[0] / safe.g_std[0]))
    (limit, record), mean, std = pairs[i], safe.g_mean[0, i], safe.g_std[0, i]
    spend = "little" if allowance[limit.name] else "nothing"
    if record.model.floor == 0 and mean <= 0:
        return (
            f"'{limit.name}' reads 0 wherever its limit holds, so only a violation can show where "
            f"the limit lies, and its budget leaves {spend} to spend. Raise the budget, or give a "
            "signal that shows the margin."
        )
    if mean > 0:
        return (
            f"'{limit.name}' is expected to break its limit by {mean:.3g} even there, and no "
            "better place is known. Check the limit and its unit, or choose another safe point."
        )
    return (
        f"'{limit.name}' lies only {-mean:.3g} inside its limit there and is uncertain by "
        f"{std:.3g}, and its budget leaves {spend} to spend. Raise the budget, choose a safe point "
        "with more margin, or add what moves that signal to the context."
    )


def untried(experience: Experience) -> list[str]:
    """Return a notice for each set-point of few levels that has not left its safe level."""
    space, notices = experience.ground.space, []
    moved = np.abs(experience.ground.tried[:, : space.size] - space.safe[0]).max(axis=0, initial=0)
    for name, notch, far in zip(space.names, space.notch, moved, strict=True):
        if experience.limits and notch > _FEW_LEVELS and far < notch / 2:
            notices.append(
                f"'{name}' has not been moved, as one step of it may be too great a risk. If "
                "another level is safe, name it under also_safe."
            )
    return notices
