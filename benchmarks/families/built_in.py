"""The built-in plant as a family: only its weather's noise depends on the seed."""

import math
from typing import Any

import cosim
from families.case import STEP_BUDGET


def built_in(seed: int, supervisor: Any, **options: Any) -> dict[str, Any]:
    """The oracle is left to benchmarks/supervisors.py, so this gives no share."""
    scenario = cosim.load_scenario("recurring", overrides={"run.baseline": False})
    run = cosim.run(scenario.with_seed(seed).with_supervisor(supervisor, **options))
    return {
        "share": math.nan,
        "kept": run.summary["constraints"]["T_dis"]["within_budget"],
        "past_cap": int((run.windows["T_dis_cost"] > STEP_BUDGET).sum()),
        "windows": run.windows,
    }
