"""Small tables for the tests of the weather reader."""

from pathlib import Path

import cosim
from cosim.scenario import WeatherOptions
from environments.weather.reader import read_weather
from environments.weather.source import WeatherSource

DAY = "2022-07-01"


def file(folder, text):
    """Find a stored case or sample by name, or write lines that bars separate; @ is the day."""
    if "|" not in text:
        return next(Path(__file__).parents[1].glob(f"environments/weather/*/{text}"))
    (folder / "w.csv").write_text(text.replace("|", "\n").replace("@", DAY), "utf-8")
    return folder / "w.csv"


def read(path, **options):
    return read_weather(path, WeatherOptions(**options))


def source(path, **keys):
    return WeatherSource(cosim.ContextSpec(path=path, **keys), seed=0)
