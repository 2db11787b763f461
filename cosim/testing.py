"""A conformance kit for the authors of supervisors."""

import math
from collections.abc import Mapping
from typing import Any

from cosim import plugins
from cosim.errors import InputError, SupervisorError
from cosim.problem import Constraint, Observation, Problem, SetPoint
from cosim.supervision.checked import CheckedSupervisor, one_thread

_WINDOWS = 12
_FLOW, _HEAD = SetPoint(bounds=(0, 1), safe=0.1), SetPoint(bounds=(-500, 2500), safe=0)
_UPPER, _LOWER = Constraint(max=1, budget=1, step_budget=0.5), Constraint(min=0, cost="linear")
_PROBLEMS: dict[str, dict[str, Any]] = {
    "one set-point and nothing else": {"setpoints": {"flow": _FLOW}},
    "context and two constraints": {
        "setpoints": {"flow": _FLOW, "pump.head": _HEAD},
        "constraints": {"upper": _UPPER, "lower": _LOWER},
        "context": ("temperature", "price"),
    },
    "an integer set-point and two safe points": {
        "setpoints": {"flow": _FLOW, "stage": SetPoint(bounds=(1, 4), safe=1, integer=True)},
        "constraints": {"upper": _UPPER},
        "also_safe": [{"flow": 0.2}],
    },
}


def check_supervisor(supervisor: Any, **options: Any) -> None:
    """Raise SupervisorError unless a class, a name or "file.py:Class" keeps the contract.

    On a few small problems it must give valid answers; take start-up, warm-start, unsettled and
    failed observations; repeat itself under one seed; and not be swayed by `recommend`
    or `predict`.
    """
    if not callable(plugins.find("supervisors", supervisor)):
        raise InputError("check_supervisor needs the class, not an object, to build it afresh")
    for case, fields in _PROBLEMS.items():
        problem = Problem(windows=_WINDOWS, **fields)
        try:
            with one_thread():
                first, second, advised = (
                    _converse(supervisor, problem, options, a) for a in (False, False, True)
                )
            if first != second:
                raise SupervisorError("one seed gave two runs; draw all randomness from `seed`")
            if first != advised:
                raise SupervisorError(
                    "recommend() or predict() changed later answers; they must leave no trace"
                )
        except (SupervisorError, InputError) as error:
            failure = SupervisorError(f"{plugins.label(supervisor)} fails with {case}: {error}")
            failure.user_traceback = error.user_traceback
            raise failure from error.__cause__


def _converse(
    supervisor: Any, problem: Problem, options: Mapping[str, Any], advise: bool
) -> list[dict[str, float]]:
    def observe(setpoints: dict[str, float], t: int, **flags: Any) -> Observation:
        flow = setpoints["flow"]
        g = {name: flow - 0.5 - 0.1 * i for i, name in enumerate(problem.constraints)}
        return Observation(
            setpoints, weather(t), (flow - 0.8) ** 2 + 0.01 * math.sin(t), g, **flags
        )

    def weather(t: int) -> dict[str, float]:
        return {name: 300 * i + math.sin(t + i) for i, name in enumerate(problem.context)}

    checked = CheckedSupervisor(supervisor, problem, 1, options)
    checked.tell(observe(problem.safe | {"flow": 0.15}, -1, prior=True))
    for point in problem.safe_points:
        checked.tell(observe(point, 0, initial=True))
    answers = []
    for t in range(1, _WINDOWS + 1):
        if advise and checked.recommends:
            checked.recommend(weather(t + 1))
        if advise:
            checked.predict(problem.safe_points, weather(t + 1))
        answers.append(checked.ask(weather(t)))
        checked.tell(observe(answers[-1], t, settled=t % 4 > 0, failed=t == 9))
    return answers
