"""Under which contexts each limit binds, from the readings themselves."""

from collections.abc import Mapping, Sequence

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Observation
from cosim.report.page import Section, percent
from cosim.report.verdict import settings

#: A reading lies on its limit within this share of the room that the safest reading had.
_ON_THE_LIMIT = 0.05
#: Fewer readings than this say nothing, and two groups differ if their shares do by this much.
_FEWEST, _APART = 3, 0.3


def binding_section(told: Sequence[Observation], units: Mapping[str, str]) -> list[Section]:
    """`units` has the context's signals."""
    told = [own for own in told if not (own.failed or own.prior)]
    contexts = np.array([[own.context[name] for name in units] for own in told])
    sentences = []
    for name in told[0].constraints if told else ():
        g = np.array([(own.constraints | own.margins)[name] for own in told])
        applied = np.isfinite(g)
        on = g[applied] >= _ON_THE_LIMIT * g[applied].min(initial=0)
        if on.sum() >= _FEWEST and g[applied].any():
            count = f"{on.sum()} of {len(on)} readings lay on the limit on {name} or past it"
            sentences.append(f"{count}{_where(on, contexts[applied], units)}.")
    text = f"On the limit means within {percent(_ON_THE_LIMIT)} of the most room that it had."
    return [Section("Where the limits bind", text, items=sentences)] if sentences else []


def _where(on: Array, contexts: Array, units: Mapping[str, str]) -> str:
    """Find the one threshold on a signal that best parts those readings from the rest."""
    best, words, count = 0.0, ", under no context more than another" * bool(units), len(on)
    for (name, unit), values in zip(units.items(), contexts.T, strict=True):
        order, below = np.argsort(values), np.arange(1, count)
        values, hits = values[order], np.cumsum(on[order])[:-1]
        low, high = hits / below, (on.sum() - hits) / (count - below)
        usable = (np.diff(values) > 0) & (np.minimum(below, count - below) >= _FEWEST)
        gains = below * (count - below) * (high - low) ** 2 * usable * (abs(high - low) >= _APART)
        if gains.max() > best:
            best, at = gains.max(), gains.argmax()
            side = ">" if high[at] > low[at] else "<"
            edge = settings({name: values[at : at + 2].mean()}, {name: unit})
            shares = map(percent, sorted([low[at], high[at]], reverse=True))
            words = ". It binds where {}: {} of those readings, against {} of the others".format(
                f" {side} ".join(edge.rsplit(" = ", 1)), *shares
            )
    return words
