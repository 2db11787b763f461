"""Refuse a run that would never end, or would not fit on its disk."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from cosim import limits
from cosim.errors import InputError, collecting
from cosim.scenario import DEFAULT_WINDOWS, Scenario
from cosim.scenario.signals import Signals
from cosim.storage import run_folder

#: The least that a window adds to the journal and the CSV files.
_WINDOW_BYTES = 500


def longest_duration(scenario: Scenario) -> float:
    return _duration(scenario, scenario.window.longest)


def size_faults(scenario: Scenario) -> list[str]:
    run, window, plant = scenario.run, scenario.window, scenario.plant
    length = min(max(window.length, window.shortest), window.longest)
    duration = _duration(scenario, length)
    windows = duration / min(length, window.length)
    warmups = plant.warmup * (windows if window.restart else 1)
    extent = "run.duration" if run.duration else "run.windows"
    longest = "window.length" if window.fixed else "window.maximum"
    faults: list[str] = []

    def check(count: float, most: int, what: str, remedy: str) -> None:
        with collecting(faults):
            limits.check(count, most, what, remedy)

    years = (max(longest_duration(scenario), window.length) + plant.warmup) / limits.YEAR
    keys = f"{extent}, {longest} or plant.warmup"
    check(years, limits.YEARS, "run: with its warm-up it may last {} years", f"lower {keys}")
    if run.duration:
        what = "run.duration: it holds {} windows"
        check(windows, limits.WINDOWS, what, "shorten it, or lengthen window.length")
    what = "run.step: the run would take {} steps"
    check(duration / run.step, limits.STEPS, what, f"lengthen the step, or lower {extent}")
    if faults:  # the rest would say the same again
        return faults
    what = "window.length: a window would hold {} steps"
    samples = min(length, duration) / run.step
    check(samples, limits.WINDOW_STEPS, what, "shorten it, or lengthen run.step")
    what = "plant.warmup: it would take {} steps" + " over all restarts" * window.restart
    check(warmups / run.step, limits.STEPS, what, "shorten it, or lengthen run.step")
    if interval := scenario.context.interval:
        what = "context.interval: the context would be updated {} times"
        check(duration / interval, limits.STEPS, what, "lengthen it, or leave it out")
    own = {name: model.step for name, model in plant.models.items() if model.step}
    for name, step in own.items():
        what = f"plant.models.{name}.step: the model would take {{}} steps"
        check((duration + warmups) / step, limits.STEPS, what, "lengthen its step")
        check(run.step / step, limits.MEMBER_STEPS, f"{what} in one run.step", "lengthen its step")
    if abs(plant.start_time) > limits.COUNTABLE * min([run.step, *own.values()]):
        faults.append(
            f"plant.start_time: at {plant.start_time:g} s, one step is lost in rounding; start "
            "nearer to 0, or lengthen the step"
        )
    if run.realtime:
        what = "run.realtime: the run would take {} years of wall-clock time"
        check(duration / run.realtime / limits.YEAR, limits.YEARS, what, "raise it")
    return faults


def check_disk(folder: Path, scenarios: Iterable[Scenario]) -> None:
    """Refuse runs that cannot fit. Those that `folder` holds are carried on or replaced."""
    needed = sum(map(_least_bytes, scenarios))
    places = (".", run_folder.BASELINE, "runs/*")
    names = (run_folder.TRACE, run_folder.JOURNAL, run_folder.WINDOWS)
    try:
        held = [file for p in places for name in names for file in folder.glob(f"{p}/{name}")]
        disk = shutil.disk_usage(folder)
        room = disk.free + sum(file.stat().st_size for file in held)
    except OSError:  # the first write will say what is wrong
        return
    if disk.total and needed > room:  # some network drives give no size
        raise InputError(
            f"the results need at least {needed / 1e9:.3g} GB, and the disk of {folder} has "
            f"{room / 1e9:.3g} GB for them; free some space, choose a folder on another disk, "
            "lengthen run.step, record fewer variables, or run less"
        )


def _least_bytes(scenario: Scenario) -> float:
    duration = _duration(scenario, scenario.window.shortest)
    trace = 8 * len(Signals(scenario).trace_columns) * duration / scenario.run.step
    return trace + _WINDOW_BYTES * duration / scenario.window.longest


def _duration(scenario: Scenario, length: float) -> float:
    windows = (scenario.run.windows or DEFAULT_WINDOWS) + 1 + len(scenario.also_safe)
    return scenario.run.duration or windows * length
