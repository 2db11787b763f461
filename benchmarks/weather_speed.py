"""How fast weather is read, side by side with `pandas.read_csv`, in CPU time and memory."""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import markdown, spread

import cosim
from environments.weather.source import WeatherSource


def write_minutes(
    path: Path, spelling: str, zone: str | None = None, exact: bool = False, **form: str
) -> None:
    """Write a made-up year by the minute: seven rounded columns, or two with every digit."""
    times = pd.date_range("2021-01-01", periods=525_600, freq="min", tz=zone)
    rng, days = np.random.default_rng(0), np.arange(len(times)) / 1440
    air = 10 - 10 * np.cos(days * 2 * np.pi / 365) - 4 * np.cos(days * 2 * np.pi)
    means = {"temperature (degC)": air, "humidity (%)": 85 - air, "dew point (degC)": air - 5}
    means |= {"pressure": 965.0, "wind": 8.0, "direction": 180.0, "irradiance": 300.0}
    columns = {name: (mean + rng.normal(0, 1, len(air))).round(2) for name, mean in means.items()}
    if exact:
        columns = {name: means[name] for name in list(means)[:2]}
    pd.DataFrame({"time": times.strftime(spelling), **columns}).to_csv(path, index=False, **form)


def write_epw(path: Path) -> None:
    rest = "96000,0,0,300,0,0,0,0,0,0,0,180,2.0,5,5,20,7777,9,999999999,0,0.1,0,88,0.2,0,0"
    rows = (
        f"2001,{t.month},{t.day},{t.hour + 1},60,{'?9' * 25},{t.month + t.hour / 10},0.5,60,{rest}"
        for t in pd.date_range("2001-01-01", periods=8760, freq="h")
    )
    header = ["LOCATION,Made up,,,,0,47,8,1,400", *["COMMENTS 1,"] * 6, "DATA PERIODS,1,1"]
    path.write_text("\n".join([*header, *rows]), encoding="utf-8")


def read(path: Path) -> None:
    WeatherSource(cosim.ContextSpec(path=path), seed=0)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def added_memory(path: Path) -> float:
    """Return the bytes by which reading raises a fresh process's peak, or NaN without Linux."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")

    def field(name: str) -> float:
        return 1024 * float(status.read_text().partition(f"{name}:")[2].split()[0])

    before = field("VmRSS")
    read(path)
    return field("VmHWM") - before


def measure(name: str, path: Path, rounds: int, **options: object) -> list[str]:
    pairs = [
        (cpu_seconds(lambda: read(path)), cpu_seconds(lambda: pd.read_csv(path, **options)))
        for _ in range(rounds)
    ]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        memory = pool.apply(added_memory, [path])
    ours, theirs = map(list, zip(*pairs, strict=True))
    size, ratios = path.stat().st_size, [a / b for a, b in pairs]
    added = f"{memory / 1e6:.0f} MB, {memory / size:.1f} times the file"
    return [name, f"{size / 1e6:.1f}", spread(ours), spread(theirs), spread(ratios), added]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    rows = [["File", "MB", "cosim, s", "pandas, s", "Ratio", "Added memory"]]
    with tempfile.TemporaryDirectory() as folder:
        path, dates = Path(folder, "weather.csv"), {"parse_dates": ["time"]}
        write_minutes(path, "%Y-%m-%d %H:%M:%S")
        rows.append(measure("A year by the minute", path, rounds, **dates))
        write_minutes(path, "%Y-%m-%d %H:%M:%S", exact=True)
        rows.append(measure("The same with two columns of 17 digits", path, rounds, **dates))
        spelling, form = "%d.%m.%Y %H:%M", {"sep": ";", "decimal": ","}
        write_minutes(path, spelling, "Europe/Zurich", **form)
        name = "The same day first, with decimal commas and daylight saving"
        rows.append(measure(name, path, rounds, date_format=spelling, **dates, **form))
        write_epw(path := path.with_suffix(".epw"))
        rows.append(measure("A year in EPW", path, rounds, skiprows=8, header=None))
    markdown(f"Reading weather: medians of {rounds} rounds, with the least and the most", rows)


if __name__ == "__main__":
    main()
