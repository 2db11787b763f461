"""A tuner's warnings, each of which is said once."""

import logging
import re
from collections.abc import Iterable, Sequence

from cosim.storage.tuner_folder import Event
from cosim.supervision.plausibility import Doubt

log = logging.getLogger("cosim")

#: A supervisor that was stuck for the same reason within this many questions is no news.
_LATELY = 20


def warn_of_doubts(doubts: Iterable[Doubt]) -> None:
    for doubt in doubts:
        log.warning(
            "%s. It is kept from the supervisor, and the answer is the safe point until the signal "
            "is plausible again. If it is true, call confirm(%r). If not, mend it, and retract() "
            "each false observation, since a violation is charged until then.",
            doubt.text,
            doubt.signal,
        )


def warn_of_decision(events: Sequence[Event], said: set[str]) -> None:
    """The last of `events` is the question. Its notice joins those that were `said`."""
    decision = events[-1]["decision"]
    if (notice := decision.get("notice")) and notice not in said:
        said.add(notice)
        log.warning("%s", notice)
    before = (event["decision"] for event in events[-2 * _LATELY : -1] if "ask" in event)
    reasons = [re.sub(r"[^a-z]", "", str(d.get("stuck"))) for d in (decision, *before)]
    if decision.get("stuck") and reasons[0] not in reasons[1:]:
        log.warning("the supervisor is held at or near the safe point: %s", decision["stuck"])
