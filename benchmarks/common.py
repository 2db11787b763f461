"""What the benchmarks share."""

import argparse
import os
import platform
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

import cosim

#: Seeds below 100 were used while the supervisors were developed.
FIRST_SEED = 100
#: The benchmarks bring their own baselines.
ALONE = {"run.baseline": False}


def arguments(purpose: str | None, parts: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument(
        "--weather", type=Path, help="the Zurich file; without it, Zurich is left out"
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--supervisors", nargs="+", help="where several are compared, only these")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    parsed = parser.parse_args()
    parsed.seeds = range(parsed.first_seed, parsed.first_seed + parsed.seeds)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    return parsed


def builtin_scenarios(weather: Path | None) -> dict[str, cosim.Scenario]:
    scenarios = {"recurring": cosim.load_scenario("recurring", overrides=ALONE)}
    if weather:
        scenarios["zurich"] = cosim.load_scenario("zurich", weather=weather, overrides=ALONE)
    return scenarios


def spread(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{statistics.median(ordered):.3g} ({ordered[0]:.3g} to {ordered[-1]:.3g})"


def markdown(title: str, rows: Sequence[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
