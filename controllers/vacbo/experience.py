"""Everything that `vacbo` has been told, and what it predicts from that."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from cosim.interfaces import Array
from cosim.problem import Observation, Problem, Values
from cosim.space import Space
from cosim.supervision.ledger import window_cap

from .burns import FAILURE, Burns
from .forecast import Forecast
from .given_model import GivenModel
from .ground import SAME, Ground
from .limit import Limit
from .model import SignalModel
from .objective import ObjectiveRecord
from .reading import Reading
from .record import Record, Verdict
from .view import View

#: A violation is a burn if it passes the cap of one window, and this share of the first margin.
BURN_SHARE = 0.1
#: A burn counts towards a wall from this share of that cap on.
COSTLY = 0.5
#: A limit is abrupt if, at the rate of the first STRETCH from the safe point, it would be FAR away.
STRETCH, FAR = 0.35, 1.5
_MOST_EXEMPT = 100


class Experience:
    def __init__(
        self,
        problem: Problem,
        space: Space,
        signals: Sequence[str],
        models: Sequence[SignalModel | GivenModel],
        memory: int,
    ) -> None:
        self.problem, self._space, self._signals = problem, space, signals
        #: The objective's, then each constraint's.
        self.records = [
            ObjectiveRecord(models[0], memory, space.safe[0]),
            *(Record(model, memory, is_limit=True) for model in models[1:]),
        ]
        self.limits = [Limit(name, window_cap(c)) for name, c in problem.constraints.items()]
        self.ground, self.burns = Ground(space, len(signals), len(self.limits)), Burns()
        #: The windows away from the safe point since the last burn.
        self.calm = 0
        #: Whether a safe point broke a limit when one was last tried.
        self.safe_broken = False
        self._time = self._covered = 0.0
        self._last: Array | None = None
        self._window = 0

    @property
    def objective(self) -> ObjectiveRecord:
        return cast(ObjectiveRecord, self.records[0])

    @property
    def ready(self) -> bool:
        """Whether every model has data. A limit that has not applied yet has none."""
        return all(record.believed for record in self.records)

    @property
    def checking(self) -> bool:
        return any(record.checking for record in self.records)

    def at_floor(self) -> Any:
        """Return which limits have read nothing but their floor."""
        return np.array([record.at_floor for record in self.records[1:]], dtype=bool)

    def encode(self, context: Values) -> Array:
        return np.array([context[name] for name in self._signals], dtype=float)

    def add(self, observation: Observation) -> list[str]:
        """Take an observation, and return what the user should know of it."""
        point, context = self._space.encode(observation.setpoints), self.encode(observation.context)
        x = np.concatenate([point, context])
        self.ground.meet(context)
        last, self._last = self._last, None if observation.prior or observation.failed else x
        if observation.failed:  # a made-up value would wreck the fit, so the place is only shunned
            self.burns.add(x, FAILURE)
            return []
        carried = 0 * x if last is None or observation.prior else last - x
        g = observation.constraints | observation.margins
        values = {"objective": observation.objective} | {c.name: g[c.name] for c in self.limits}
        notices, burnt = [], False
        for i, ((name, y), record) in enumerate(zip(values.items(), self.records, strict=True)):
            if math.isnan(y):
                self.limits[i - 1].exempt = [*self.limits[i - 1].exempt[-_MOST_EXEMPT:], context]
                continue
            reading = Reading(x, carried, self._time, y, _doubt(observation, name, y, record) ** 2)
            if i:
                self._note(self.limits[i - 1], observation, reading, record)
            refund, verdict = record.refund, record.add(reading, self.ground)
            burnt |= bool(i) and self._burns(i - 1, observation, reading, verdict)
            notices += _notices(name, reading, verdict, record.refund > refund)
            if i and self._comes_and_goes(i - 1, observation, reading, verdict):
                notices.append(
                    f"'{name}' is broken now and then at set-points that mostly hold it, so they "
                    "are given up. Its cause may be missing from the context."
                )
        if np.abs(point - self._space.safe).max(axis=1).min() < SAME:
            self.safe_broken = any(g > 0 for g in observation.constraints.values())
        if not burnt:
            self.ground.add(x, np.array(list(values.values())[1:]))
            self._judge_abruptness(point)
        moved = not observation.initial and bool((point != self._space.safe[0]).any())
        self.calm = 0 if burnt else self.calm + moved
        self._window += 1
        self._time += 0 if observation.prior else 1 / max(self.problem.windows, 30)
        return notices

    def update(self, context: Array) -> None:
        """Bring the models up to date, for predictions under `context`."""
        for record in self.records:
            record.update(self.ground.spans(context))
        for limit, record in zip(self.limits, self.records[1:], strict=True):
            if any(reading.y == limit.first for reading in record.doubted):
                limit.first = record.believed[0].y

    def view(self, context: Array, advice: bool = False) -> View:
        """Return the ground. Where no limit is expected to apply, it is that of their stand-in."""
        stand_ins = [self._stand_in(i, context) for i in range(len(self.limits))]
        if all(stand_ins) and (first := next(iter(stand_ins), None)):
            context = first.x[self._space.size :]
        burns = self.burns.barriers(self.ground, self.limits, self.records, context, advice)
        return View(self.ground, context, *burns, self.checking)

    def predictor(self, context: Array, steady: bool) -> Forecast:
        """Return predictions for the next window or, if `steady`, for one like its forerunner."""
        stand_ins = [self._stand_in(i, context) for i in range(len(self.limits))]
        last = None if steady else self._last
        toll = partial(self.objective.toll, context=context, advice=steady)
        return Forecast(self.records, stand_ins, self._space.size, context, self._time, last, toll)

    def _judge_abruptness(self, point: Array) -> None:
        """Nobody states a limit that is out of reach, so one that seems to be will steepen."""
        if self._covered > STRETCH:
            return
        away = float(np.linalg.norm(point - self._space.safe[0])) / self.ground.unit
        self._covered = max(self._covered, away)
        for record, g in zip(self.records[1:], self.ground.g.T, strict=True):
            if len(g := g[np.isfinite(g)]):
                record.abrupt = bool(FAR * np.ptp(g) < -g.max() * self._covered)

    def _stand_in(self, i: int, context: Array) -> Reading | None:
        """Where a limit is not expected to apply, return a reading from when it last did.

        Going by that stays careful, since what is done on a Sunday can hurt on the Monday. A lone
        retreat to the safe point is passed over, or it would last for the whole weekend.
        """
        if not self.limits[i].exempt or not len(context):
            return None
        size, readings = self._space.size, self.records[1 + i].believed
        applied = [r.x[size:] for r in readings]
        met = np.vstack([applied, self.limits[i].exempt])
        # A tree finds the signals that decide it, such as the hour, and ignores the weather.
        tree = DecisionTreeClassifier(random_state=0).fit(met, np.arange(len(met)) >= len(applied))
        away = [r for r in readings[-2:] if np.abs(r.x[:size] - self._space.safe[0]).max() >= SAME]
        return (away or readings)[-1] if tree.predict(context[None])[0] else None

    def _note(
        self, limit: Limit, observation: Observation, reading: Reading, record: Record
    ) -> None:
        told = observation.constraints[limit.name]
        if math.isnan(limit.first):
            limit.first = reading.y
        if hours := observation.hours.get(limit.name):
            limit.hours, limit.deepest = (
                max(limit.hours, hours),
                max(limit.deepest, (reading.y, told)),
            )
            if isinstance(record.model, SignalModel):  # the cap is in unit × hours, and g is not
                record.model.least = 0.0
        charged = observation.charged[limit.name]
        reading.cost = self.problem.constraints[limit.name].charge(charged)
        # Over whole windows, a lone violation within the cap is a bad day rather than a bad sensor.
        reading.refundable = 0.0 if record.model.lagging and charged <= limit.cap else reading.cost

    def _burns(self, i: int, observation: Observation, reading: Reading, verdict: Verdict) -> bool:
        limit, record = self.limits[i], self.records[1 + i]
        # A wall that is too low to pass the cap would still drain the budget, hit by hit.
        leapt = record.abrupt and reading.y - reading.error < limit.first / 2 < 0
        cap = 0.0 if leapt and not record.model.lagging else limit.cap
        severe = observation.constraints[limit.name] > max(cap, BURN_SHARE * abs(limit.first))
        if verdict in ("changed", "moved"):  # the old burns were another plant's
            self.burns.forget(i)
            limit.hits = 0
        if verdict == "moved":  # and so was the tried ground
            readings, limit.hits = record.since_change(), 1
            self.ground.keep_only([r.x for r in readings if r.y <= 0])
            for hit in (r for r in readings if r.y > 0):
                self.burns.add(hit.x, i)
            return reading.y > 0
        # Where the model expected as much, nothing better was known, and there is no news in it.
        foreseen = min(limit.depth(limit.cap), 0.75 * reading.y)
        expected = bool(reading.error) and reading.y - reading.error > foreseen
        if verdict == "changed" or not (_is_odd(reading, verdict) or (severe and not expected)):
            return False
        costly = observation.constraints[limit.name] > COSTLY * limit.cap
        self.burns.add(reading.x, i, costly and not observation.prior)
        limit.hits += severe and not observation.prior
        return True

    def _comes_and_goes(
        self, i: int, observation: Observation, reading: Reading, verdict: Verdict
    ) -> bool:
        """Give up good ground on which a limit is broken too often, so that a wall can be drawn."""
        limit = self.limits[i]
        if verdict in ("changed", "moved") or observation.prior:
            limit.fits = []
            return False
        past_cap = observation.constraints[limit.name] > limit.cap
        if not (
            past_cap and _is_odd(reading, verdict) and limit.too_often(self._window, reading.x)
        ):
            return False
        if not self.ground.surrounds(reading.x, under_any_context=True):
            return False
        for _, x in limit.fits:
            self.ground.give_up(x)
        self.burns.redraw(i)
        return True


def _is_odd(reading: Reading, verdict: Verdict) -> bool:
    return reading.error > 0 and (verdict == "wild" or reading.confirmed)


def _doubt(observation: Observation, name: str, y: float, record: Record) -> float:
    """Return how far an unsettled reading may be from the steady value."""
    doubt = observation.uncertainty.get(name, 0.0)
    if not (observation.settled or observation.uncertainty) and record.believed:
        doubt = 0.25 * abs(y - record.believed[-1].y)
    return min(doubt, y / 3) if name != "objective" and y > 0 else doubt  # a violation did happen


def _notices(name: str, reading: Reading, verdict: Verdict, refunded: bool) -> list[str]:
    what, size = "the objective" if name == "objective" else f"'{name}'", abs(reading.error)
    way = ("higher", "lower") if name == "objective" else ("less favourable", "more favourable")
    expected = abs(reading.y - reading.error)
    # The supervisor knows no units, and an objective's may be far from those in the report.
    text = f"{100 * size / expected:.3g} %" if name == "objective" and expected else f"{size:.3g}"
    amount = f"{text} {way[int(reading.error < 0)]} than expected"
    if verdict == "moved":
        return [f"The plant has changed: {what} is now broken where it used to hold."]
    if verdict == "changed":
        return [f"The plant has changed: {what} is about {amount}. Tuning goes on from there."]
    if verdict == "wild" and reading.cost:
        return [f"A reading of {what} was {amount}. It is backed away from, and will be checked."]
    return [f"A doubted reading of {what} did not come back, and is taken as false."] * refunded
