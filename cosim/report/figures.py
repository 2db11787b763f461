"""A run's key figures in words."""

import math
from collections.abc import Mapping
from typing import Any

from cosim.report.page import Rows, number, percent


def run_figures(summary: Mapping[str, Any]) -> Rows:
    objective, *signals = summary["signals"]
    seconds = summary["duration"]
    duration = number(seconds / 3600, "h") if seconds >= 3600 else number(seconds, "s")
    rows = [
        ["Figure", "Value"],
        ["Windows", f"{summary['windows']:,} in {duration}"],
    ]
    rows.append([f"Mean {objective['name']}", number(summary["mean_objective"], objective["unit"])])
    if not math.isnan(summary["energy_kwh"]):
        rows.append(["Energy", number(summary["energy_kwh"], "kWh")])
    for signal in signals:
        name, unit = signal["name"], signal["unit"]
        c = summary["constraints"][name]
        verdict = "kept" if c["within_budget"] else "EXCEEDED"
        if c["max_step_cost"] > c["step_budget"]:
            verdict += f"; {c['max_step_cost']:.3g} in one window, of {c['step_budget']:g} allowed"
        read, peak = (number(c[key], unit, 3) for key in ("max_violation", "peak_violation"))
        integral = number(c["integrated_violation"], f"{unit} s".strip(), 3)
        rows += [
            [
                f"{name}: violation cost",
                f"{c['violation_cost']:.3g} of {c['budget']:g} ({verdict})",
            ],
            [f"{name}: worst violation", f"{read} at a reading, {peak} in the trace"],
            [
                f"{name}: time in violation",
                f"{number(c['time_in_violation'], 's')}, integral {integral}",
            ],
        ]
    travel = ", ".join(
        f"{name} {number(value)}" for name, value in summary["setpoint_travel"].items()
    )
    rows += [
        ["Windows that settled", percent(summary["settled_share"])],
        ["Set-point travel", travel],
        ["Mean decision time", number(1000 * summary["decision_time"]["mean"], "ms", 2)],
    ]
    counts = {
        "fallbacks": "Fallbacks",
        "guarded_windows": "Windows cut short by the guard",
        "failed_windows": "Failed windows",
        "overruns": "Real-time overruns",
    }
    paced = "realtime" in summary["scenario"]["run"]
    shown = [key for key in counts if summary[key] or (key == "overruns" and paced)]
    return rows + [[counts[key], str(summary[key])] for key in shown]
