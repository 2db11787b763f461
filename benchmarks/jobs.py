"""Jobs on other people's models: the safe point, the best constant set-points, and vacbo.

Usage: python benchmarks/jobs.py [--only office summer heat-pump] [--seeds 5]
"""

import argparse
import os
import platform
from pathlib import Path

import common

import cosim
from cosim.report.comparison import mean_of
from cosim.report.page import number, percent

SCENARIOS = Path(__file__).parents[1] / "scenarios"
JOBS = {
    "office": "office",
    "summer": SCENARIOS / "summer.toml",
    "heat-pump": SCENARIOS / "heat_pump.toml",
}
HEADER = [
    "Job",
    "Safe point (kWh)",
    "Best constant",
    "Its energy (kWh)",
    "Its violation cost",
    "Its saving",
    "`vacbo`: saving (%)",
    "Of the constant's",
    "Budgets kept",
]


def row(job: str, seeds: range, out: Path) -> list[str]:
    """Compare at the scenario's own budget."""
    scenario = cosim.load_scenario(JOBS[job])
    budgets = {limit.budget for limit in scenario.constraints.values()}
    if len(budgets) > 1:
        raise SystemExit(f"{job}: a comparison gives all constraints one budget, not {budgets}")
    study = cosim.compare(
        scenario,
        out / f"job-{job}",
        supervisors=["vacbo"],
        budgets=[*budgets],
        seeds=seeds,
        oracle=False,
        constant=True,
        overwrite=True,
    )
    if study.summary["failures"]:
        raise SystemExit("\n".join(study.summary["failures"]))
    fixed, tuned = (means for _, means in study.tables["table"].iterrows())
    constant = ["none is feasible", "–", "–", "–"]
    if point := study.summary["best_constant"][0]["setpoints"]:
        runs, units = study.tables["constant"], study.summary["trace"]["units"]
        constant = [
            ", ".join(f"`{name}` {number(value, units[name])}" for name, value in point.items()),
            number(runs["energy_kwh"].mean()),
            ", ".join(
                f"{number(runs[f'{name}_violation_cost'].mean())} of {limit.budget:g}"
                for name, limit in scenario.constraints.items()
            ),
            percent(runs["saving"].mean(), 1),
        ]
    return [
        job,
        number(fixed["energy_kwh"]),
        *constant,
        mean_of(tuned, "saving", 100, 3),
        percent(tuned["constant_share"]),
        f"{round(tuned['within_budget'] * tuned['runs'])} of {tuned['runs']}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=common.FIRST_SEED)
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    given = parser.parse_args()
    chosen = range(given.first_seed, given.first_seed + given.seeds)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    common.markdown(f"Jobs, over {given.seeds} seeds", [HEADER])
    for name in given.only:  # a row as soon as it is known, since each takes minutes
        print("| " + " | ".join(row(name, chosen, given.out)) + " |", flush=True)
