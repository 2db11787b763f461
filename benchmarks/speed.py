"""Speed and memory, beside each peer. Run it on an idle machine."""

import json
import subprocess
import sys
import time
from pathlib import Path

import common
import decision_speed
import step_speed
from threadpoolctl import threadpool_limits

from cosim.engine.watchdog import scratch_folder

WEEK = 604_800
#: Run in a fresh interpreter, so that its peak memory is that of one run.
ONE_RUN = """
import json, re, sys, time, cosim
scenario = cosim.load_scenario(**json.loads(sys.argv[1]))
began = time.perf_counter()
run = cosim.run(scenario, sys.argv[2], overwrite=True, report=sys.argv[3] == "True")
seconds = time.perf_counter() - began
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
fixed = cosim.run(scenario.with_supervisor("fixed"))
saving = 1 - run.summary["mean_objective"] / fixed.summary["mean_objective"]
cost = run.summary["constraints"]["T_dis"]["violation_cost"]
print(f"{seconds:.1f} s|{peak:.0f} MB|{100 * saving:.1f} %|{cost:.2f}")
"""


def one_run(
    weather: Path | None, out: Path, duration: float, report: bool, **more: int
) -> list[str]:
    source = {"scenario": "zurich", "weather": str(weather)} if weather else {}
    overrides = (
        common.ALONE
        | {"run.duration": duration}
        | {f"supervisor.{key}": value for key, value in more.items()}
    )
    command = [
        sys.executable,
        "-c",
        ONE_RUN,
        json.dumps(source | {"overrides": overrides}),
        out,
        str(report),
    ]
    return subprocess.check_output(command, text=True).strip().split("|")


def command_seconds(*arguments: object) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "cosim", *map(str, arguments)], check=True, capture_output=True
    )
    return time.perf_counter() - began


def against_first(times: dict[str, float], unit: str, scale: float = 1.0) -> list[list[str]]:
    ours = next(iter(times.values()))
    rows = [[name, f"{scale * value:.3g}", f"{value / ours:.2f}"] for name, value in times.items()]
    return [["", unit, "Times ours"], *rows]


if __name__ == "__main__":
    given = common.arguments(__doc__, ["decision", "week", "commands", "step"])
    if "decision" in given.only:
        with threadpool_limits(1):
            common.markdown("one decision", against_first(decision_speed.measure(), "ms", 1e3))
    if "week" in given.only:
        rows = [["Run", "Time", "Peak memory", "Saving", "Violation cost"]]
        for name, duration, report, more in [
            ("a week, with its report", WEEK, True, {}),
            ("a week", WEEK, False, {}),
            ("a tenth of that", WEEK / 10, False, {}),
            ("a day", 86_400, False, {}),
            ("a day, keeping all observations", 86_400, False, {"memory": 1000}),
        ]:
            rows.append([name, *one_run(given.weather, given.out / name, duration, report, **more)])
        common.markdown("long runs", rows)
    if "commands" in given.only:
        study = ["compare", "--supervisors", "vacbo", "--budgets", 10, "--seeds", 24, "--no-oracle"]
        target = ["--out", given.out / "command", "--overwrite"]
        one, two = (command_seconds(*study, *target, "--jobs", jobs) for jobs in (1, 2))
        rows = [
            ["Command", "Time"],
            ["cosim --help", f"{min(command_seconds('--help') for _ in range(5)):.2f} s"],
        ]
        rows.append(
            [
                "cosim run",
                f"{command_seconds('run', '--out', given.out / 'run', '--overwrite'):.1f} s",
            ]
        )
        rows.append(
            [
                "cosim compare, 48 runs",
                f"{one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f}×",
            ]
        )
        common.markdown("commands", rows)
    if "step" in given.only:
        with scratch_folder() as scratch:
            common.markdown("one plant step", against_first(step_speed.measure(scratch), "µs"))
