from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from helpers import lag_scenario

import cosim
from cosim.times import Calendar, to_seconds


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1d", 86400), ("10 min", 600), ("1.1 h", 3960), ("1h 30min", 5400), ("0.5s", 0.5), ("7", 7)],
)
def test_a_time_may_be_text(text, seconds):
    assert to_seconds(text) == seconds


def test_every_time_in_a_scenario_takes_text():
    scenario = lag_scenario(
        run={"step": "1 min", "duration": "2d"},
        window={"length": "1h", "minimum": "20min", "maximum": "2 h", "delay": "2 min"},
        plant={"builtin": "vcs", "warmup": "1 h", "start_time": "-1d", "timeout": "5 s"},
        context={"interval": "5min", "max_gap": "6h"},
    )
    run, window, plant, context = scenario.run, scenario.window, scenario.plant, scenario.context
    assert (run.step, run.duration, context.interval, context.max_gap) == (60, 172800, 300, 21600)
    assert (window.length, window.minimum, window.maximum, window.delay) == (3600, 1200, 7200, 120)
    assert (plant.warmup, plant.start_time, plant.timeout) == (3600, -86400, 5)


@pytest.mark.parametrize("text", ["1 m", "1,5 h", "h", "2 weeks", "1:30", ""])
def test_an_unclear_time_is_refused_with_the_units_known(text):
    with pytest.raises(cosim.InputError, match="length: expected seconds, or a number with s, min"):
        cosim.WindowSpec(length=text)


def test_the_calendar_follows_a_change_of_the_clocks():
    calendar = Calendar(datetime(2019, 3, 31, 1, tzinfo=ZoneInfo("Europe/Zurich")))
    assert [calendar.at(3600 * hours).hour for hours in range(3)] == [1, 3, 4]
