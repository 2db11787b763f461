"""A supervisor, with its answers checked and its errors attributed."""

import functools
import inspect
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from numbers import Real
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from cosim import plugins
from cosim.errors import InputError, SupervisorError, blaming
from cosim.interfaces import Array
from cosim.problem import Observation, Problem, Values


def one_thread() -> AbstractContextManager[Any]:
    """One BLAS thread is faster on matrices this small, and rounds alike on any number of cores."""
    limits: AbstractContextManager[Any] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limits


@functools.lru_cache(1)
def _thread_pools(modules: int) -> Any:
    """To find them takes longer than a decision, and only an import brings new ones."""
    return ThreadpoolController()


class CheckedSupervisor:
    def __init__(
        self,
        reference: Any,
        problem: Problem,
        seed: int,
        options: Mapping[str, Any],
        prior: Sequence[Observation] = (),
    ) -> None:
        self.name = plugins.label(reference)
        self.problem = problem
        self.prior = prior
        #: The time that it has spent on being asked and told.
        self.seconds = 0.0
        kind = plugins.find("supervisors", reference)
        self.inner = plugins.build(kind, "ask", problem, seed=seed, options=options)
        if not hasattr(self.inner, "tell"):
            raise InputError(f"{self.name} has no tell() method")
        self.recommends = hasattr(self.inner, "recommend")
        self.predicts = _takes_candidates(getattr(self.inner, "predict", None))

    def warm_up(self) -> None:
        for observation in self.prior:
            self.tell(observation)

    def steps_of(self, observations: Iterable[Observation]) -> list[Observation | Values]:
        """Return its side of a run: the warm start, and each window's question and observation."""
        steps: list[Observation | Values] = [*self.prior]
        for observation in observations:
            steps += [observation] if observation.initial else [observation.context, observation]
        return steps

    def follow(self, steps: Iterable[Observation | Values]) -> None:
        """Tell it each observation, and ask it under each context."""
        with one_thread():
            for step in steps:
                self.tell(step) if isinstance(step, Observation) else self.ask(step)

    def ask(self, context: Values) -> dict[str, float]:
        began = time.perf_counter()
        answer = self._answer("ask", context)
        self.seconds += time.perf_counter() - began
        return answer

    def recommend(self, context: Values) -> dict[str, float]:
        if not self.recommends:
            raise InputError(f"supervisor '{self.name}' has no recommend() method")
        if missing := [name for name in self.problem.context if name not in context]:
            raise InputError(f"the context needs a value for {', '.join(missing)}")
        return self._answer("recommend", context)

    def predict(
        self, candidates: Sequence[Values], context: Values
    ) -> dict[str, tuple[Array, Array]]:
        """Return the mean and σ at each candidate, for the signals that the supervisor can."""
        if not self.predicts:
            return {}
        expected = {}
        with blaming(SupervisorError, f"supervisor '{self.name}', in predict(),"):
            answer = self.inner.predict([dict(point) for point in candidates], dict(context))
            for name in ("objective", *self.problem.constraints):
                if name in answer:
                    pair = np.array(answer[name], dtype=float)
                    if pair.shape != (2, len(candidates)):
                        raise ValueError(f"'{name}' needs a mean and a σ for each candidate")
                    if np.isfinite(pair).all():
                        expected[name] = pair[0], pair[1]
        return expected

    def tell(self, observation: Observation) -> None:
        own: dict[str, Any] = {
            k: v.copy() if type(v) is dict else v for k, v in vars(observation).items()
        }
        with blaming(SupervisorError, f"supervisor '{self.name}', in tell(),"):
            began = time.perf_counter()
            self.inner.tell(Observation(**own))
            self.seconds += time.perf_counter() - began

    def decision(self) -> dict[str, Any]:
        """Return the supervisor's reasons for its last answer, as plain values."""
        reasons = getattr(self.inner, "decision", None)
        if not isinstance(reasons, Mapping):
            return {}
        return {str(key): _plain(value) for key, value in reasons.items()}

    def _answer(self, method: str, context: Values) -> dict[str, float]:
        with blaming(SupervisorError, f"supervisor '{self.name}', in {method}(),"):
            answer = getattr(self.inner, method)(dict(context))
        if isinstance(answer, Mapping):
            faults = self.problem.faults(answer)
        else:
            faults = [f"expected a dict such as {self.problem.safe}, got {answer!r}"]
        if faults:
            raise SupervisorError(
                f"supervisor '{self.name}' gave an answer that cannot be applied: "
                + "; ".join(faults)
            )
        return {name: float(answer[name]) for name in self.problem.setpoints}


def _takes_candidates(method: Any) -> bool:
    """Whether this is `predict(candidates, context)`, and not something else of that name."""
    try:
        first, second, *_ = inspect.signature(method).parameters
    except (TypeError, ValueError):
        return False
    return first == "candidates" or second == "context"


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    return float(value) if isinstance(value, Real) else str(value)
