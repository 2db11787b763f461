"""Jobs on other people's models: the safe point, the best constant set-points, and vacbo.

Usage: python benchmarks/jobs.py [--only office summer ...] [--seeds 5]

The search for a job's best constant takes minutes, so it is kept under runs/benchmarks.
"""

import argparse
import functools
import json
from pathlib import Path
from typing import Any

import common
import joblib
import numpy as np
from buildings import BUILDINGS

import cosim
from cosim.engine.assembly import assemble
from cosim.loading import to_json
from cosim.report.page import number, percent
from cosim.studies.constant import find_constants, held
from cosim.studies.parallel import Workers

SCENARIOS = Path(__file__).parents[1] / "scenarios"
JOBS = {
    "office": "office",
    "summer": SCENARIOS / "summer.toml",
    "heat-pump": SCENARIOS / "heat_pump.toml",
} | BUILDINGS
HEADER = [
    "Job",
    "Safe point (kWh)",
    "Best constant",
    "Its saving",
    "`vacbo`: saving",
    "Of the constant's: mean, least",
    "Budgets kept",
    "Kept as told",
]


def summary(scenario: cosim.Scenario) -> dict[str, Any]:
    return cosim.run(scenario, isolate=True).summary


def yardsticks(job: str, scenario: cosim.Scenario, seed: int, out: Path) -> dict[str, Any]:
    """Return the best constant, its energy and that of the safe point."""
    scenario, file = scenario.with_seed(seed), out / f"constant-{job}.json"
    fingerprint = joblib.hash([to_json(scenario.setpoints), to_json(scenario.constraints), seed])
    if not file.exists() or json.loads(file.read_text())["fingerprint"] != fingerprint:
        parts = assemble(scenario.with_supervisor("fixed"))
        (point,) = find_constants(parts, [scenario.constraints], Workers()).setpoints
        safe, best = (summary(held(scenario, p)) for p in (parts.problem.safe, point))
        found = {"point": point, "safe": safe["energy_kwh"], "best": best["energy_kwh"]}
        out.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(found | {"fingerprint": fingerprint}))
    return json.loads(file.read_text())


def told_the_worst(office: cosim.Scenario) -> cosim.Scenario:
    """Tell the worst shortfall, with 10 K² in all and 4 in a day. Kelvin-hours are still judged."""
    limit = office.constraints["T_zone"].replace(reading="worst", cost="quadratic", step_budget=4)
    return office.replace(constraints={"T_zone": limit})


def kept(run: dict[str, Any]) -> bool:
    return all(
        limit["within_budget"]
        if signal["reading"] != "worst"
        else limit["integrated_violation"] / 3600 <= limit["budget"]
        for signal, limit in zip(run["signals"][1:], run["constraints"].values(), strict=True)
    )


def kept_as_told(run: dict[str, Any]) -> bool:
    return all(limit["within_budget"] for limit in run["constraints"].values())


def row(label: str, scenario: cosim.Scenario, seeds: range, known: dict[str, Any]) -> list[str]:
    cases = [scenario.with_seed(seed) for seed in seeds]
    # Only noise in the context makes the safe point's energy depend on the seed.
    cases += [case.with_supervisor("fixed") for case in cases if scenario.context.noise]
    runs = Workers().all_of([functools.partial(summary, case) for case in cases], label)
    energies = np.array([run["energy_kwh"] for run in runs])
    savings = 1 - energies[: len(seeds)] / (energies[len(seeds) :].tolist() or known["safe"])
    possible = 1 - known["best"] / known["safe"]
    return [
        label,
        number(known["safe"]),
        ", ".join(f"`{name}` {value:.3g}" for name, value in known["point"].items()),
        percent(possible, 1),
        percent(savings.mean(), 1),
        f"{percent(savings.mean() / possible)}, {percent(savings.min() / possible)}",
        *(f"{sum(map(test, runs[: len(seeds)]))} of {len(seeds)}" for test in (kept, kept_as_told)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=common.FIRST_SEED)
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    given = parser.parse_args()
    chosen = range(given.first_seed, given.first_seed + given.seeds)
    common.markdown(f"Jobs, over {given.seeds} seeds", [HEADER])
    for name in given.only:  # a row as soon as it is known, since each takes minutes
        own = JOBS[name]
        job = own() if callable(own) else cosim.load_scenario(own, overrides=common.ALONE)
        known = yardsticks(name, job, common.FIRST_SEED, given.out)
        print("| " + " | ".join(row(name, job, chosen, known)) + " |", flush=True)
        if name in ("office", *BUILDINGS):
            cells = row(f"{name}, told the worst", told_the_worst(job), chosen, known)
            print("| " + " | ".join(cells) + " |", flush=True)
