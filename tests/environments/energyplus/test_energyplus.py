"""The EnergyPlus driver, on a one-room model whose answers are known."""

import hashlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import one_room
import pandas as pd
import pytest
from CoolProp.HumidAirProp import HAPropsSI
from helpers import launch
from one_room import CLOCK, DAY_TYPE, LOAD, METER, OUTDOORS, POWER, ROOM, Plays

import cosim
from cosim.interfaces import Timeline
from cosim.packages import locate
from cosim.times import Calendar
from environments.energyplus import names
from environments.energyplus.period import plan

pytest.importorskip("pyenergyplus")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are found in /proc")

EPW = locate("pyenergyplus:data/weather/USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw")


@pytest.fixture(autouse=True)
def _nothing_is_left_behind(tmp_path, monkeypatch, capfd):
    desk, scratch = tmp_path / "desk", tmp_path / "scratch"
    desk.mkdir()
    scratch.mkdir()
    monkeypatch.chdir(desk)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = threading.enumerate()
    yield
    assert one_room.workers(tmp_path) == []
    assert [*desk.iterdir(), *scratch.iterdir()] == []
    assert set(threading.enumerate()) <= set(before)
    assert capfd.readouterr().out == ""


@pytest.fixture
def room(tmp_path):
    def make(start="2017-07-03", text=ROOM, plant=(), values=(1.0,), **changes):
        (tmp_path / "room.idf").write_text(text)
        fields = {
            "run": {"step": "15 min", "windows": 3},
            "window": {"length": "1 h"},
            "plant": {"idf": tmp_path / "room.idf", "record": [POWER, CLOCK, DAY_TYPE, OUTDOORS]}
            | dict(plant),
            "setpoints": {LOAD: {"bounds": (0, 9), "safe": 0.5}},
            "context": {"path": EPW, "start": start},
            "objective": {"minimize": METER, "reading": "increase"},
            "supervisor": {"name": Plays, "values": values},
        }
        return cosim.Scenario(**fields | changes)

    return make


def assert_on_our_calendar(trace, start, step=900):
    """Hour and weekday are those at which each step began, and the weather is the file's."""
    began = [start + timedelta(seconds=time - step) for time in trace["time"]]
    assert trace[CLOCK].tolist() == [moment.hour for moment in began]
    assert trace[DAY_TYPE].tolist() == [moment.isoweekday() % 7 + 1 for moment in began]
    rows = pd.read_csv(EPW, skiprows=8, header=None).set_index([1, 2, 3])[6]
    hourly = [(m, t) for m, t in zip(began, trace[OUTDOORS], strict=True) if m.minute == 45]
    assert hourly
    assert [t for _, t in hourly] == pytest.approx(
        [rows[m.month, m.day, m.hour + 1] for m, _ in hourly]
    )


def test_an_input_acts_in_exactly_its_step(room, tmp_path, caplog):
    scenario = room(values=(1, 0, 3), window={"length": "15 min"})
    trace = cosim.run(scenario).trace
    assert trace[LOAD].tolist() == [0.5, 0.5, 1, 0, 3]
    assert trace[POWER].tolist()[1:] == [500, 1000, 0, 3000]
    assert trace[METER].tolist() == pytest.approx(900 * np.cumsum([0, 500, 1000, 0, 3000]))
    assert caplog.text == ""
    assert (tmp_path / "room.idf").read_text() == ROOM
    pd.testing.assert_frame_equal(cosim.run(scenario).trace, trace, check_exact=True)


def test_a_long_step_shows_means_and_sums_that_agree_with_the_meter(room):
    rate, energy = (
        f"Stove:Zone Ideal Loads Supply Air Total Heating {w}" for w in ("Rate", "Energy")
    )
    meter = "DistrictHeatingWater:Facility"
    changes = {
        "run": {"step": "1 h", "windows": 3},
        "plant": {"record": [rate, energy, meter], "inputs": {"heat:schedule value": 30}},
    }
    run = cosim.run(room("2017-01-09", values=(0, 0.9), **changes))
    used = np.diff(run.trace[meter])
    assert used.min() > 1e5
    assert run.trace[energy][1:].tolist() == pytest.approx(used)
    assert (3600 * run.trace[rate][1:]).tolist() == pytest.approx(used)
    assert [run.summary["trace"]["units"][name] for name in (rate, meter)] == ["W", "J"]


def test_an_actuator_that_is_no_schedule_is_overridden_and_echoed(room):
    actuator = "plug:electricity rate"
    setpoints = {actuator: {"bounds": (0, 99), "safe": 42}}
    trace = cosim.run(room(setpoints=setpoints, supervisor="fixed")).trace
    assert set(trace[actuator]) == set(trace[POWER][1:]) == {42}


@pytest.mark.parametrize(
    ("start", "warmup"),
    [
        ("2017-07-03T21:30", "0 h"),  # into a holiday of the model's, in its summer time
        ("2017-01-01T01:00", "2 d"),  # warms up over New Year
        ("2018-12-31T22:00", "0 h"),
        ("2020-02-28T22:00", "0 h"),  # a typical year has no 29 February
    ],
)
def test_the_calendars_agree(room, start, warmup):
    trace = cosim.run(room(start, plant={"warmup": warmup})).trace.reset_index()
    start = datetime.fromisoformat(start.replace("2020", "2014"))  # the same weekdays
    assert_on_our_calendar(trace[1:], start)
    assert trace[METER].iloc[-1] - trace[METER][0] == pytest.approx(3500 * 3600)


def test_a_model_may_keep_its_own_calendar(room):
    trace = cosim.run(room("2017-07-04T10:00", plant={"own_calendar": True})).trace
    assert (trace[CLOCK].iloc[1], trace[DAY_TYPE].iloc[1]) == (11, 8)


def test_every_window_can_start_afresh_on_its_own_date(room):
    run = cosim.run(room("2017-07-07T22:00", window={"length": "1 h", "restart": True}))
    assert_on_our_calendar(run.trace.reset_index()[1:], datetime(2017, 7, 7, 22))
    assert run.windows["objective"].tolist() == pytest.approx([1.8e6, 3.6e6, 3.6e6, 3.6e6])


def epw_with(tmp_path, keep):
    lines = EPW.read_text().splitlines(keepends=True)
    path = tmp_path / "changed.epw"
    path.write_text("".join([*lines[:8], *keep(lines[8:])]))
    return path


def test_a_leap_year_with_its_own_weather(room, tmp_path):
    def leap(rows):
        extra = [row.replace(",2,28,", ",2,29,", 1) for row in rows[58 * 24 : 59 * 24]]
        return ["2020" + row[4:] for row in [*rows[: 59 * 24], *extra, *rows[59 * 24 :]]]

    path = epw_with(tmp_path, leap)
    scenario = room(context={"path": path, "start": "2020-02-29T22:00"})
    with pytest.raises(cosim.InputError, match="write Yes"):
        cosim.run(scenario)
    path.write_text(path.read_text().replace("SAVINGS,No", "SAVINGS,Yes"))
    assert cosim.run(scenario).trace[DAY_TYPE][1:].tolist() == [7] * 8 + [1] * 8


@pytest.mark.parametrize(
    ("start", "days", "words"),
    [
        (datetime(2020, 2, 28), 365, "no 29 February; give context.start in a year"),
        (datetime(2017, 1, 9), 10, "no 11 January; change context.start"),
        (datetime(2017, 3, 11, tzinfo=ZoneInfo("America/Chicago")), 365, "remove context.timezone"),
    ],
)
def test_days_that_cannot_agree_are_refused(tmp_path, start, days, words):
    weather = epw_with(tmp_path, lambda rows: rows[: 24 * days])
    with pytest.raises(cosim.InputError, match=words):
        plan(Timeline(Calendar(start, True), 900, 3 * 86400, weather), 900)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"run": {"step": 600}}, 'set run.step = "15 min"'),
        ({"start": "2017-07-03T00:05"}, "multiples of 15 min"),
        ({"context": {}}, "needs an EPW weather file; give one with --weather"),
        (
            {"context": {"path": Path(__file__).parents[1] / "weather/samples/plain.csv"}},
            "plain.csv is not one",
        ),
        ({"objective": {"minimize": "Electricty:Facility"}}, f"did you mean '{METER}'"),
        ({"plant": {"record": ["Rom:Zone Air Temperature"]}}, "mean 'Room:Zone Air Temperature'"),
        ({"plant": {"inputs": {METER: 1}}}, "cannot be set"),
        ({"text": ROOM + one_room.FUSE, "plant": {"inputs": {CLOCK: 1}}}, "set by the model's EMS"),
        ({"plant": {"tolerance": 1e-3}}, "apply to an FMU"),
        ({"text": "{}"}, "not an EnergyPlus input file"),
        ({"text": ROOM + "Zone, Cellar"}, "no semicolon"),
        ({"text": ROOM + "Schedule:File, F, Any, gone.csv, 1, 0;"}, '"gone.csv" not found'),
        ({"text": ROOM.replace("Shell, Brick", "Shell, Straw")}, r"(?i)\*\* Severe  \*\* .*straw"),
        ({"text": ROOM.replace("25.2", "8.9") + "Gone, 1;"}, "written for EnergyPlus 8.9"),
    ],
)
def test_faults_are_found_before_the_run(room, changes, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(room(**changes))


def test_the_model_s_files_are_found_from_its_folder_which_stays_as_it_is(room, tmp_path):
    (home := tmp_path / "Büro, Chicago; 2").mkdir()
    hours = "".join(f"{hour}\n" for hour in range(8760))
    (tmp_path / "hours.csv").write_text(hours)
    (tmp_path / "scratch" / "hours.csv").write_text("7\n" * 8760)  # above the temporary folder
    (home / "table.csv").write_text("0,10\n100,210\n")
    (home / "room.idf").write_text(ROOM + one_room.FILES)
    before = sorted(home.iterdir())
    scenario = room("2017-01-02", plant={"idf": home / "room.idf", "record": ["EMS:Looked Up"]})
    first = cosim.run(scenario)
    (tmp_path / "scratch" / "hours.csv").unlink()
    assert first.trace["EMS:Looked Up"][1::4].tolist() == pytest.approx([58, 60, 62, 64])
    assert sorted(home.iterdir()) == before
    # As stored runs have it, which know nothing of the table.
    stored = hashlib.sha256(
        (home / "room.idf").read_bytes() + (tmp_path / "hours.csv").read_bytes()
    )
    assert first.summary["fingerprints"]["plant"] == stored.hexdigest()
    (home / "table.csv").write_text("0,10\n100,110\n")
    assert cosim.run(scenario).summary["fingerprints"] != first.summary["fingerprints"]


def test_what_is_computed_only_for_a_report_agrees_with_psychrometrics(room):
    kinds = "Temperature", "Humidity Ratio", "Pressure", "Relative Humidity", "Wetbulb Temperature"
    record = [f"Air:System Node {kind}" for kind in kinds]
    celsius, ratio, pressure, percent, wet = (
        cosim.run(room(plant={"record": record})).trace[record].iloc[-1]
    )
    state = "T", celsius + 273.15, "W", ratio, "P", pressure
    assert percent == pytest.approx(100 * HAPropsSI("R", *state), abs=0.5)
    assert wet == pytest.approx(HAPropsSI("B", *state) - 273.15, abs=0.1)


@pytest.mark.parametrize(("tolerance", "hours"), [(0.2, 4), (10, 0)])
def test_unmet_hours_go_by_the_model_s_tolerance(room, tolerance, hours):
    """The stove can only supply air of 20 °C, so the room stays a little below that."""
    text = ROOM.replace("Stove, , Inlet;", "Stove, , Inlet, , , 20;")
    text += f"OutputControl:ReportingTolerances, {tolerance};"
    unmet = "Facility:Facility Heating Setpoint Not Met Time"
    plant = {"record": [unmet], "inputs": {"Heat:Schedule Value": 24}}
    run = cosim.run(room("2017-01-09", text, plant, values=(0,)))
    assert run.trace[unmet].sum() == hours


def test_what_is_computed_only_for_a_summary_agrees_with_its_definition(room):
    record = [
        "Room:Zone Humidity Index",
        "Room:Zone Air Temperature",
        "Room:Zone Air Humidity Ratio",
    ]
    humidex, celsius, ratio = cosim.run(room(plant={"record": record})).trace[record].iloc[-1]
    vapour = 990 * ratio / (0.622 + ratio)  # hPa
    assert humidex == pytest.approx(celsius + 5 / 9 * (vapour - 10), abs=0.3)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        (ROOM + "PerformancePrecisionTradeoffs, No, ScriptF, Mode01;", 60),
        (ROOM.replace("Timestep, 4;", "Timestep, ;"), 10),
        (ROOM.replace("Timestep, 4;", "Timestep, 7;"), 10),
    ],
    ids=["overridden", "blank", "rounded"],
)
def test_the_step_is_the_one_that_energyplus_takes(room, text, minutes):
    with pytest.raises(cosim.InputError, match=f'set run.step = "{minutes} min"'):
        cosim.run(room(text=text))
    run = cosim.run(room(text=text, run={"step": 60 * minutes, "windows": 3}))
    assert run.trace[METER].iloc[-1] == pytest.approx(3500 * 3600)


@pytest.mark.parametrize(("rule", "hour"), [("Hour1", 1), ("Hour24", 24)])
def test_the_first_hour_begins_as_the_model_s_run_period_says(room, rule, hour):
    text = ROOM.replace("Friday;", f"Friday, , , , , , Yes, {rule};")
    rows = pd.read_csv(EPW, skiprows=8, header=None).set_index([1, 2, 3])[6]
    expected = 0.75 * rows[1, 9, hour] + 0.25 * rows[1, 9, 1]
    assert cosim.run(room("2017-01-09", text)).trace[OUTDOORS].iloc[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("partner", "to", "alias"),
    [
        ("PtolemyServer", "ExternalInterface", ""),
        ("FunctionalMockupUnitExport", "ExternalInterface:FunctionalMockupUnitExport:To", "u,"),
    ],
)
def test_a_run_takes_the_place_of_an_external_interface_s_partner(room, partner, to, alias):
    text = ROOM.replace("Schedule:Constant, Load, Any,", f"{to}:Schedule, Load, Any, {alias}")
    text += f"""ExternalInterface, {partner}; {to}:Variable, Wish, {alias} 3;
    {to}:Actuator, Hand, Clock, Schedule:Compact, Schedule Value, {alias} 0;
    EnergyManagementSystem:OutputVariable, Wished, Wish, Averaged, ZoneTimestep;"""
    plant = {"record": [POWER, CLOCK, "EMS:Wished"], "inputs": {CLOCK: 5}}
    trace = cosim.run(room(text=text, plant=plant)).trace
    assert trace[POWER].iloc[[0, 1, -1]].tolist() == [250, 500, 1000]
    assert (set(trace[CLOCK]), set(trace["EMS:Wished"])) == ({5}, {3})


def test_names_are_found_once_and_finished_runs_need_none(room, tmp_path, monkeypatch):
    cosim.run(room(supervisor="vacbo"), tmp_path / "run", report=False)
    monkeypatch.setattr(names, "EnergyPlusProcess", None)
    assert cosim.run(room()).status == "finished"
    monkeypatch.setattr(names, "_known", {})
    advice = cosim.load_run(tmp_path / "run").recommend({"temperature": 295, "humidity": 0.5})
    assert 0 <= advice[LOAD] <= 9


def test_a_fatal_error_is_quoted_and_a_restart_keeps_the_calendar(room, caplog):
    with pytest.raises(cosim.PlantError, match=r"(?s)t = 7200 s.*\*\*  Fatal  \*\* .*77"):
        cosim.run(room(text=ROOM + one_room.FUSE, values=(1, 6)))
    run = cosim.run(
        room(text=ROOM + one_room.FUSE, values=(1, 6, 2), plant={"on_failure": "restart"})
    )
    assert "carried on after severe errors in room:\n    ** Severe  **" in caplog.text
    assert run.windows["failed"].tolist() == [False, False, True, False]
    assert run.windows["objective"][3] == pytest.approx(7.2e6)
    assert_on_our_calendar(run.trace.reset_index()[-4:], datetime(2017, 7, 3))


@pytest.mark.parametrize(
    ("blow", "words"), [(signal.SIGKILL, r"crashed \(SIGKILL\)"), (signal.SIGSTOP, "it hung")]
)
def test_a_crash_or_a_hang_is_reported_and_resumed(room, tmp_path, blow, words):
    class Strikes(Plays):
        def ask(self, context):
            if len(self.asked) == 1 and not (tmp_path / "struck").exists():
                (tmp_path / "struck").touch()
                os.kill(*one_room.workers(tmp_path), blow)
            return super().ask(context)

    plant = {"timeout": 3} if blow == signal.SIGSTOP else {}
    scenario = room(plant=plant, supervisor={"name": Strikes, "values": (1, 2, 3)})
    with pytest.raises(cosim.PlantError, match=words):
        cosim.run(scenario, tmp_path / "run", report=False)
    resumed = cosim.resume(tmp_path / "run", scenario, report=False)
    pd.testing.assert_frame_equal(resumed.trace, cosim.run(scenario).trace, check_exact=True)


def test_ctrl_c_in_a_script_leaves_nothing(room):
    class Interrupted(Plays):
        def ask(self, context):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(room(supervisor=Interrupted))


def test_a_killed_command_leaves_nothing(tmp_path):
    (tmp_path / "room.idf").write_text(ROOM)
    (tmp_path / "slow.toml").write_text(
        f'[run]\nstep = 900\nrealtime = 1\n[window]\nlength = 900\n[plant]\nidf = "room.idf"\n'
        f'[context]\npath = "{EPW}"\n[setpoints."{LOAD}"]\nbounds = [0, 1]\nsafe = 0\n'
        f'[objective]\nminimize = "{POWER}"\n[supervisor]\nname = "fixed"\n'
    )
    scratch = tmp_path / "scratch"
    with launch("run", tmp_path / "slow.toml", "--out", tmp_path / "run", tmp=scratch) as command:
        try:
            one_room.wait_until(
                lambda: (tmp_path / "run" / "summary.json").exists() and one_room.workers(tmp_path)
            )
        finally:
            command.kill()
    one_room.wait_until(lambda: not one_room.workers(tmp_path) and not any(scratch.iterdir()))


def test_without_the_package_the_error_says_what_to_install():
    script = (
        "import sys; sys.modules['pyenergyplus'] = None\n"
        "from cosim.cli import main; sys.exit(main(['run', 'office']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert 'pip install ".[energyplus]"' in done.stderr
