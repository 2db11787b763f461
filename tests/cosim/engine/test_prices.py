import json

import numpy as np
import pandas as pd
import pytest
from helpers import Script, cli, interrupt, lag_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.prices import per_kwh
from cosim.report.verdict import run_verdict

#: Money per kWh in each six hours.
TARIFF = [0.1, 0.3, -0.05, 0.2]


class Heater:
    """It takes 2 + u kW of power, and 1 kW of gas."""

    inputs = ("u", "T")
    units = {"P": "kW", "E": "Wh", "each": "J", "gas": "W", "rate": "ct/kWh"}  # noqa: RUF012
    u, T, P, E, each, gas, rate, bare = 0.0, 0.0, 0.0, 90_000.0, 0.0, 1000.0, 0.0, 0.0

    def step(self, time, seconds):
        self.P = 2 + self.u
        self.each = 1000 * self.P * seconds
        self.E = (self.E + self.each / 3600) % 100_000
        self.rate = 100 * TARIFF[int(time // 21600) % 4]


@pytest.fixture
def files(tmp_path):
    """Weather by the hour in Zurich's time, and a tariff in UTC that begins a day earlier."""
    hours = pd.date_range("2024-01-02", periods=49, freq="h")
    weather = pd.DataFrame({"time": hours, "temperature [°C]": np.arange(49) / 10})
    weather.to_csv(tmp_path / "weather.csv", index=False)
    times = pd.date_range("2023-12-31 23:00", periods=14, freq="6h", tz="UTC")
    tariff = pd.DataFrame({"time": times, "Price [€/MWh]": 1000 * np.resize(TARIFF, 14)})
    tariff.to_csv(tmp_path / "tariff.csv", index=False)
    return {
        "path": tmp_path / "weather.csv",
        "timezone": "Europe/Zurich",
        "inputs": {"T": "temperature"},
        "files": [{"path": tmp_path / "tariff.csv"}],
    }


def heater(context=None, supervisor=None, run=None, **objective):
    return lag_scenario(
        run={"step": 900, "duration": "1 d", **(run or {})},
        window={"length": "6 h"},
        plant={"python": Heater},
        context=context or {},
        objective={"minimize": "P", "reading": "integral", "price": "price"} | objective,
        supervisor=supervisor or {"name": "fixed", "setpoints": {"u": 1}},
    )


@pytest.mark.parametrize("price", ["price", "rate"])
@pytest.mark.parametrize(
    ("name", "reading"), [("P", "integral"), ("P", "mean"), ("E", "increase"), ("each", "sum")]
)
def test_the_cost_of_each_kind_of_signal(files, price, name, reading):
    scenario = heater(
        files, None, {"baseline": True}, minimize=name, reading=reading, price=price, currency="EUR"
    )
    summary = cosim.run(scenario).summary
    cost, safe = 6 * np.dot([2, 3, 3, 3], TARIFF), 12 * sum(TARIFF)
    assert (summary["cost"], summary["energy_kwh"]) == pytest.approx((cost, 66))
    assert (summary["baseline"]["cost"], summary["currency"]) == (pytest.approx(safe), "EUR")
    assert summary["saving"] == pytest.approx(1 - cost / safe)


def test_the_answer_states_cost_and_energy(files):
    run = cosim.run(heater(files, run={"baseline": True}))
    assert "raised the cost by 40.9 % (9.3 € for 6.6 €), with 18 kWh more" in run_verdict(run)[0]
    assert run_verdict(cosim.run(heater(price=0.5)))[0] == "The cost was 33, for 66 kWh."


def test_a_sensors_noise_is_in_the_cost_that_is_told():
    plain, priced = Script(), Script()
    for script, price in ((plain, None), (priced, 0.5)):
        run = cosim.run(heater(supervisor=script, price=price).replace(noise={"P": 0.2}))
    told = [observation.objective for observation in priced.told]
    assert told == pytest.approx([0.5 * each.objective / 3600 for each in plain.told])
    assert sum(told) != pytest.approx(33)
    assert run.summary["cost"] == pytest.approx(33)


def test_a_price_for_each_fuel():
    prices = {"P": "30 ct/kWh", "gas": "80 USD/MWh"}
    summary = cosim.run(heater(minimize={"P": 1, "gas": 1}, price=prices)).summary
    assert (summary["cost"], summary["energy_kwh"]) == pytest.approx((19.8 + 1.92, 90))
    assert summary["currency"] == "USD"


@given(st.sampled_from([("ct", 0.01), ("€", 1), ("EUR", 1), ("Euro cent", 0.01)]), st.data())
def test_units_of_prices(money, data):
    energy = data.draw(st.sampled_from([("kWh", 1), ("MWh", 1e3), ("GJ", 1e3 / 3.6), ("kwh", 1)]))
    factor, currency = per_kwh(
        f"{money[0]}{data.draw(st.sampled_from(['/', ' per ']))}{energy[0]}", "EUR"
    )
    assert (factor, currency) == (pytest.approx(money[1] / energy[1]), "EUR")


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"currency": "USD"}, "no rate of exchange"),
        ({"price": "prize"}, "prize"),
        ({"price": "3 EUR/kW"}, "no unit of a price of energy"),
        ({"price": "gas"}, "no unit of a price of energy"),
        ({"minimize": "bare"}, "has no unit; state it"),
        ({"minimize": "E"}, 'reading = "increase"'),
        ({"reading": "max"}, "cannot be put on"),
        ({"price": {"gas": 1}}, "one for each of P"),
    ],
)
def test_faults(files, objective, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(heater(files, **objective))


def test_a_look_ahead_sees_the_bill_and_leaves_it_alone(files):
    class Peeks(Script):
        def __init__(self, problem, *, seed, lookahead):
            super().__init__()
            self.ahead = lookahead

        def ask(self, context):
            seen.append(self.ahead.simulate([{"u": 2}], "6 h")["objective.energy"].sum())
            return {"u": 1}

    seen = []
    run = cosim.run(heater(files, Peeks, {"baseline": True}, minimize="E", reading="increase"))
    assert seen == pytest.approx([24] * 3)
    assert (run.summary["cost"], run.summary["baseline"]["cost"]) == pytest.approx((9.3, 6.6))


@pytest.mark.parametrize("main", ["file", "values", "none"])
def test_each_file_keeps_its_own_clock(files, main):
    files["summaries"] = {"dearest": {"of": "price", "reading": "max"}}
    if main == "values":
        files |= {"path": None, "values": [{"temperature": 280}], "start": "2024-01-02"}
    elif main == "none":
        files |= {"path": None, "files": [{"path": files["path"]}, *files["files"]]}
    run = cosim.run(heater(files))
    assert run.windows["dearest"].tolist() == pytest.approx([100, 300, -50, 200])
    assert run.summary["cost"] == pytest.approx(9.3)
    assert run.trace["T"].iloc[-1] == pytest.approx(280 if main == "values" else 275.525)


def test_a_file_must_cover_the_run_and_not_repeat_a_signal(files):
    with pytest.raises(cosim.InputError, match=r"tariff.csv has price from"):
        cosim.run(heater(files | {"files": [files["files"][0] | {"start": "2024-01-04"}]}))
    with pytest.raises(cosim.InputError, match="two sources give 'price'"):
        cosim.run(heater(files | {"files": 2 * files["files"]}))


def write_job(folder, baseline):
    plant = f'[plant]\npython = "{__file__.replace(chr(92), "/")}:Heater"\n'
    (folder / "today.toml").write_text(f"[run]\nstep = 1800\n{plant}{baseline}")
    (folder / "job.toml").write_text(
        '[run]\nstep = 900\nduration = "1 d"\nbaseline = "today.toml"\n[window]\nlength = "6 h"\n'
        f"{plant}[setpoints.u]\nbounds = [0, 2]\nsafe = 0\n"
        '[objective]\nminimize = "P"\nreading = "integral"\nprice = "price"\n'
        '[context]\npath = "weather.csv"\ntimezone = "Europe/Zurich"\n'
        '[[context.files]]\npath = "tariff.csv"\nhold = ["price"]\ninputs = { T = "price" }\n'
        '[supervisor]\nname = "fixed"\n'
    )
    return folder / "job.toml"


TODAY = (
    'inputs = { u = 2 }\n[objective]\nminimize = "P"\nreading = "integral"\n'
    '[constraints.gas]\nmax = 999\n[supervisor]\nname = "fixed"\n'
)


def test_another_scenario_as_the_baseline(files, tmp_path, capsys):
    out = tmp_path / "out"
    assert cli("run", write_job(tmp_path, TODAY), "--baseline", "--out", out) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Against the baseline today.toml, fixed lowered the cost by 50.0 %" in said
    assert "The baseline itself passed the limit on gas" in said
    whole = json.loads((out / "summary.json").read_text())
    assert whole["baseline"]["energy_kwh"] == pytest.approx(96)

    for folder in (out, out / "baseline"):  # the folders hold all that the two need
        interrupt(folder, 2)
    for name in ("tariff.csv", "weather.csv", "today.toml"):
        (tmp_path / name).unlink()
    summary = cosim.resume(out, report=False).summary
    assert (summary["cost"], summary["baseline"]) == (whole["cost"], whole["baseline"])


def test_another_scenario_repeats_adaptive_windows_and_follows_overrides(files, tmp_path):
    changes = {"window.policy": "adaptive", "run.duration": "12 h", "objective.price": 2}
    run = cosim.run(cosim.load_scenario(write_job(tmp_path, TODAY), overrides=changes))
    assert run.baseline.windows["end"].tolist() == run.windows["end"].tolist()
    assert (run.summary["cost"], run.summary["baseline"]["cost"]) == pytest.approx((48, 96))


def test_a_changed_tariff_is_not_resumed(files, tmp_path):
    cosim.run(write_job(tmp_path, TODAY), tmp_path / "out", report=False)
    interrupt(tmp_path / "out", 2)
    tariff = tmp_path / "tariff.csv"
    tariff.write_bytes(tariff.read_bytes().replace(b"300", b"400"))
    with pytest.raises(cosim.InputError, match=r"context.files.0 changed"):
        cosim.resume(tmp_path / "out")


def test_a_baseline_that_measures_something_else_is_refused(files, tmp_path):
    job = write_job(tmp_path, TODAY.replace('"integral"', '"mean"'))
    with pytest.raises(cosim.InputError, match=r'run.baseline \(today.toml\).*read as "mean"'):
        cosim.run(job, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_mean_of_a_wind_from_the_north(tmp_path):
    (tmp_path / "wind.csv").write_text(
        "time,wind direction [deg]\n2024-01-01 00:00,340\n2024-01-01 06:00,40\n2024-01-02 00:00,40"
    )
    summaries = {"wind": {"of": "wind_direction"}}
    run = cosim.run(heater({"path": tmp_path / "wind.csv", "summaries": summaries}, price=1))
    assert run.windows["wind"].tolist() == pytest.approx([10, 40, 40, 40])
