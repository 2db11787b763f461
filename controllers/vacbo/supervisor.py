"""The decision: an allowance, a chance constraint, and the best of what they admit."""

import copy
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from cosim.errors import InputError, suggest
from cosim.interfaces import Array
from cosim.problem import STEADY_READINGS, Observation, Problem, Values
from cosim.space import Space

from .. import acquisition as acquisitions
from ..acquisition import Acquisition
from ..base import DEFAULT_MEMORY, RECOMMEND_CONFIDENCE
from ..budget import Budget, Schedule, step_risk
from ..options import check_memory, is_number, move_limits, require
from ..search import Score
from ..surrogate import Belief, Prediction
from . import aims, pace, snapshot
from .admission import Admission
from .climb import Climb
from .experience import Experience
from .ground import SAME
from .starting import make_models
from .stuck import untried, why_stuck
from .view import View

#: The share of each allowance that a decision may put at risk. The rest is for what no model sees.
OPEN_SHARE = 0.5
#: So is this share of the budget, by the end of the run: a late surprise must still fit.
RESERVE = 0.4
#: After this many decisions in a row at the safe point, or with nothing admitted, it says why.
STUCK = 8
#: After this many readings, it names the switches that it has not dared to try.
UNTRIED = 20
_STATE = ["budget", "experience", "decision", "_rng", "_current", "_recent", "_notices", "_at_safe"]


class Vacbo:
    """`decision` explains the last answer."""

    contextual = True

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        epsilon: float | None = None,
        delta: float | None = None,
        schedule: Schedule = 0.3,
        acquisition: str | Acquisition = "lcb",
        objective_kernel: Any = None,
        constraint_kernel: Any = None,
        noise: float = 0.0,
        max_move: float | Values | None = None,
        memory: int = DEFAULT_MEMORY,
    ) -> None:
        if not callable(acquisition) and acquisition not in ("lcb", "cpei"):
            hint = suggest(str(acquisition), ["lcb", "cpei"])
            raise InputError(f"unknown acquisition '{acquisition}'; {hint}")
        require(is_number(noise), "noise", "a standard deviation", noise)
        check_memory(memory)
        self.problem, self.space = problem, Space(problem)
        self.acquisition = acquisitions.log_cpei if acquisition == "cpei" else acquisition
        self.epsilon = step_risk(epsilon, delta, problem.windows)
        self.budget = Budget(problem, schedule)
        self.signals = problem.context if self.contextual else ()
        readings = {limit.reading for limit in problem.constraints.values()}
        lagging = bool(readings - {None, "mean", *STEADY_READINGS})
        kernels = objective_kernel, constraint_kernel
        models = make_models(problem, self.signals, lagging, kernels, noise)
        self.experience = Experience(problem, self.space, self.signals, models, memory)
        self.decision: dict[str, Any] = {}
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._max_move, self._current = move_limits(self.space, max_move), self.space.safe[0]
        self._recent: deque[Array] = deque(maxlen=12)
        self._notices: list[str] = []
        self._at_safe = 0
        self._adviser: Experience | None = None

    def tell(self, observation: Observation) -> None:
        self.budget.book(observation)
        notices, self._adviser = self.experience.add(observation), None
        if not observation.prior:
            due = self.experience.objective.seen == UNTRIED and not self._at_safe
            self._notices += notices + (untried(self.experience) if due else [])
            self._recent.append(point := self.space.encode(observation.setpoints))
            sent_back = observation.failed or observation.guarded
            self._current = self.space.safe[0] if sent_back else point

    def ask(self, context: Values) -> Values:
        experience, self._adviser = self.experience, None
        refunds = {
            c.name: r.refund for c, r in zip(experience.limits, experience.records[1:], strict=True)
        }
        whole, allowance = (self.budget.allowance(refunds, held) for held in (0.0, RESERVE))
        self.decision = {"fallback": "", "notice": " ".join(self._notices), "stuck": ""}
        self.decision |= {f"{name}_allowance": value for name, value in whole.items()}
        self._notices = []
        if experience.ready:
            chosen, safe = self._choose(experience.encode(context), allowance)
            point = chosen.points[0]
            self._explain(chosen)
        else:
            point, safe, self.decision["fallback"] = self.space.safe[0], None, "safe point"
        still = np.abs(point - self.space.safe[0]).max() < SAME or self.decision["fallback"]
        self._at_safe = self._at_safe + 1 if still else 0
        if self._at_safe >= STUCK:
            admitted = self.decision.get("aim") == "improve"
            self.decision["stuck"] = why_stuck(experience, safe, allowance, admitted)
        return self.space.decode(point)

    def recommend(self, context: Values) -> Values:
        """Return the best set-points that are known, with confidence, to keep the limits."""
        if not (experience := self._advising()):
            return self.problem.safe
        signals = experience.encode(context)
        view, whole = (
            experience.view(signals, advice=True),
            (np.zeros(self.space.size), np.ones(self.space.size)),
        )
        rng = np.random.default_rng(self._seed)
        search = self._search(experience, signals, view, True, whole, pace.CHECKING, rng)
        tolerated, sigmas = np.zeros(len(experience.limits)), self._sigmas(1 - RECOMMEND_CONFIDENCE)
        radii = pace.radii(experience, view, tolerated, pace.CAREFUL[1])
        # A limit that has only ever read 0 is known to hold where it was tried, and nowhere else.
        if (
            unseen := experience.at_floor() & np.equal([c.first for c in experience.limits], 0)
        ).any():
            tolerated, radii = np.where(unseen, np.inf, 0.0), 0 * radii + pace.CHECKING / 2
        admit = Admission(experience, view, radii, tolerated, sigmas)
        best = search.best(lambda belief: (-belief.mean - belief.std, admit(belief)))
        return self.space.decode((best or admit.retreat(search)[0]).points[0])

    def predict(self, candidates: Sequence[Values], context: Values) -> Prediction:
        """Return the mean and σ of the objective and of each g, for each of the candidates."""
        if not (experience := self._advising()):
            return {}
        points = np.array([self.space.encode(candidate) for candidate in candidates])
        belief = experience.predictor(experience.encode(context), steady=True)(points)
        return belief.by_name(self.problem.constraints)

    def to_snapshot(self) -> Any:
        """Return the state as JSON data; None if it holds objects of the user's."""
        if type(self) not in (Vacbo, Vabo):  # a subclass may have more state
            return None
        try:
            state = snapshot.write([getattr(self, name) for name in _STATE], self._given())
        except snapshot.ForeignError:
            return None
        return {"code": snapshot.code_version(), "state": state}

    def from_snapshot(self, data: Any) -> bool:
        """Take that state, if this code wrote it. Return whether it did."""
        if type(self) not in (Vacbo, Vabo) or data["code"] != snapshot.code_version():
            return False
        state = snapshot.read(data["state"], self._given())
        vars(self).update(zip(_STATE, state, strict=True), _adviser=None)
        return True

    def _given(self) -> list[Any]:
        return [self.problem, self.problem.constraints, self.space, self.budget.share]

    def _choose(self, context: Array, allowance: dict[str, float]) -> tuple[Belief, Belief]:
        """Return the prediction at the set-points to apply, and at the safe point."""
        experience, limits = self.experience, self.problem.constraints
        experience.update(context)
        view = experience.view(context)
        tolerated = np.array(
            [
                c.depth(limits[c.name].tolerated(OPEN_SHARE * allowance[c.name]))
                for c in experience.limits
            ]
        )
        reach = self.decision["reach"] = pace.reach(experience, tolerated)
        radii = pace.radii(experience, view, tolerated, reach)
        admit = Admission(experience, view, radii, tolerated, self._sigmas(self.epsilon))
        box = (
            (self._current - self._max_move).clip(0, 1),
            (self._current + self._max_move).clip(0, 1),
        )
        search = self._search(experience, context, view, False, box, reach, self._rng)
        unseen = experience.at_floor()

        def aimed(belief: Belief) -> Array:
            inside = (-belief.g_mean - aims.INSIDE * belief.g_std) / admit.sizes
            return np.hstack([admit(belief), np.where(unseen, 1.0, inside)])

        checking = experience.checking
        chosen = search.pick(lambda belief: (-belief.mean, aimed(belief)))
        if chosen is None:
            self.decision["aim"] = "regain feasibility"
            chosen = search.best(lambda belief: (admit.safety(belief), admit(belief)))
        else:
            proxy = self.decision["proxy"] = float(chosen.mean[0])
            scouting = aims.scouting(search.pool, view, admit, proxy, self.budget.spent_share)
            # While little is known, anything may seem to lie beyond a limit.
            ripe = limits and not (checking or experience.objective.young)
            scout = search.pick(scouting) if ripe and scouting else None
            self.decision["aim"] = "check" if checking else "scout" if scout else "improve"
            firsts = np.array([limit.first for limit in experience.limits])
            prices = aims.prices(search.pool, chosen, tolerated, firsts, unseen)
            score = self._score(proxy, checking, prices)
            chosen = scout or search.best(lambda belief: (score(belief), aimed(belief)))
        self.decision["candidates"] = len(search.pool.points)
        self.decision["admitted"] = int((admit(search.pool) >= 0).all(axis=1).sum())
        if chosen is None:
            chosen, self.decision["fallback"] = admit.retreat(search)
        return chosen, search.pool[[0]]

    def _score(self, proxy: float, checking: bool, prices: Array) -> Score:
        if callable(acquisition := self.acquisition):
            return lambda belief: acquisition(belief, proxy)
        return aims.curious(0 if checking else self.budget.windows_left, prices)

    def _sigmas(self, risk: float) -> float:
        """The limits share the risk, so the product of their chances is at least 1 − risk."""
        return float(ndtri(1 - risk / max(len(self.problem.constraints), 1)))

    def _search(
        self,
        experience: Experience,
        context: Array,
        view: View,
        steady: bool,
        box: tuple[Array, Array],
        reach: float,
        rng: np.random.Generator,
    ) -> Climb:
        tried = experience.ground.tried[:, : self.space.size]
        some = (
            tried if steady else tried[rng.choice(len(tried), min(len(tried), 20), replace=False)]
        )
        anchors = np.vstack([self.space.safe, *self._recent, some])
        if experience.checking or any(own.stance.reach < 1 for own in view.barriers):
            alike = view.footholds[np.argsort(view.unlike, kind="stable")[:40]]
            anchors = np.vstack([self.space.safe, alike, view.footholds[-20:]])
        radius, predict = reach * experience.ground.unit, experience.predictor(context, steady)
        return Climb(self.space, predict, anchors, box, radius, rng)

    def _advising(self) -> Experience | None:
        """Return an up-to-date copy of the experience, so that advice changes no decision."""
        if self._adviser is None and self.experience.ready:
            self._adviser = copy.deepcopy(self.experience)
            self._adviser.update(self._adviser.ground.low)
        return self._adviser

    def _explain(self, chosen: Belief) -> None:
        self.decision |= {"objective_mean": chosen.mean[0], "objective_std": chosen.std[0]}
        for i, name in enumerate(self.problem.constraints):
            self.decision[f"{name}_g_mean"] = chosen.g_mean[0, i]
            self.decision[f"{name}_g_std"] = chosen.g_std[0, i]
            self.decision[f"{name}_widening"] = self.experience.records[1 + i].widening


class Vabo(Vacbo):
    """The same, blind to the context: what the weather does looks like noise to it."""

    contextual = False
