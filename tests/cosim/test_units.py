import json
import math
import subprocess
import sys

import pytest
from helpers import interrupt, lag_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim import units

BTU, FOOT, GALLON = 1055.056, 0.3048, 3.785411784e-3


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("kW", "W", 1e3),
        ("KWH", "J", 3.6e6),
        ("mW", "MW", 1e-9),
        ("kW.h", "W.s", 3.6e6),
        ("kW s", "J", 1e3),
        ("m³/h", "m3/s", 1 / 3600),
        ("l/s", "m^3/h", 3.6),
        ("cfm", "m3/s", FOOT**3 / 60),
        ("gpm", "L/s", GALLON / 0.06),
        ("mb", "Pa", 100),
        ("cmH2O", "Pa", 98.0665),
        ("kW m⁻²", "W/m2", 1e3),
        ("W/m2-K", "W/(m2.K)", 1),
        ("Btu/h-ft2-F", "W m-2 K-1", BTU / 3600 / FOOT**2 * 1.8),
        ("MMBtu", "kWh", BTU / 3.6),
        ("kt", "m/s", 1852 / 3600),
        ("rev/min", "rad/s", math.pi / 30),
        ("°", "rad", math.pi / 180),
        ("g/kg", "kg/kg", 1e-3),
        ("ppm", "%", 1e-4),
        ("delta_degF", "degC", 5 / 9),
        ("delta_K", "degF", 1.8),
    ],
)
def test_spellings(source, target, factor):
    assert units.conversion(source, target) == pytest.approx((factor, 0), rel=1e-6)


@given(st.sampled_from(["K", "°C", "F", "degR", "mK"]), st.floats(-100, 1000))
def test_temperatures_agree_by_any_way(unit, kelvin):
    (a, b), (c, d) = units.conversion("K", unit), units.conversion(unit, "degR")
    assert c * (a * kelvin + b) + d == pytest.approx(1.8 * kelvin, abs=1e-6)


@pytest.mark.parametrize(("have", "want"), [("rpm", "Hz"), ("MBtu", "J"), ("widgets", "W")])
def test_what_is_not_known_passes_with_a_warning(have, want, caplog):
    assert units.link("a", have, "b", want) == (1, 0)
    assert f"a ({have}) feeds b ({want}) unconverted" in caplog.text


def test_an_ordinary_run_does_without_pint():
    code = (
        "import cosim, sys; s = cosim.load_scenario(supervisor='fixed', "
        "overrides={'run.windows': 1}); cosim.run(s); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


class Loads:
    inputs = ("u", "x")
    units = {"x": "W", "big": "kW", "small": "W", "T": "K", "limit": "degC"}  # noqa: RUF012
    u, x, big, small, T, limit = 0.0, 0.0, 2.0, 500.0, 300.0, 25.0

    def step(self, time, seconds):
        pass


def loads(**changes):
    fields = {"plant": {"python": Loads}, "objective": {"minimize": "small"}}
    return lag_scenario(run={"duration": 3600}, window={"length": 1800}, **fields | changes)


def fed(folder, unit, **options):
    (folder / "load.csv").write_text(f"time,load [{unit}]\n2024-01-01 00:00,2\n2024-01-01 01:00,2")
    context = {"path": folder / "load.csv", "inputs": {"x": "load"}, **options}
    return cosim.run(loads(context=context)).trace["x"].iloc[-1]


@pytest.mark.parametrize(
    ("options", "watts", "warns"),
    [
        ({}, 2000, False),
        ({"scale": {"load": 1000}}, 2000, False),
        ({"scale": {"load": 1000}, "file_units": {"load": "kW"}}, 2000, False),
        ({"scale": {"load": 0.1}, "file_units": {"load": "kW"}}, 200, False),
        ({"scale": {"load": 3000}}, 6000, True),
        ({"units": {"x": "kW"}}, 2, False),
    ],
)
def test_a_column_is_converted_once(tmp_path, caplog, options, watts, warns):
    assert fed(tmp_path, "kW", **options) == pytest.approx(watts)
    assert ("unconverted" in caplog.text) == warns


def test_a_run_of_an_earlier_format_carries_on_as_it_began(tmp_path, caplog):
    fed(tmp_path, "kW")
    context = {"path": tmp_path / "load.csv", "inputs": {"x": "load"}}
    old = loads(context=context, plant={"python": Loads, "convert_units": False})
    cosim.run(old, out := tmp_path / "run", report=False)
    summary = json.loads((out / "summary.json").read_text("utf-8")) | {"format_version": 2}
    del summary["scenario"]["plant"]["convert_units"]
    (out / "summary.json").write_text(json.dumps(summary))
    interrupt(out, 1)
    assert set(cosim.resume(out, loads(context=context), report=False).trace["x"]) == {2}
    assert "load (kW) feeds x (W) unconverted" in caplog.text


def test_another_kind_of_unit_is_refused(tmp_path):
    with pytest.raises(cosim.InputError, match=r"context.units.*cannot convert 'kWh' to 'W'"):
        fed(tmp_path, "kWh")


@pytest.mark.parametrize(
    ("weights", "kwh"),
    [
        ({"big": 1, "small": 1}, 2.5),
        ({"small": 1, "big": -1}, -1.5),
        ({"big": 1000, "small": 1}, 2.5),
        ({"small": 0.3 / 3.6e6}, math.nan),
    ],
)
def test_sums(weights, kwh):
    summary = cosim.run(loads(objective={"minimize": weights})).summary
    assert summary["energy_kwh"] == pytest.approx(kwh, nan_ok=True)


def test_a_limit_in_another_unit():
    limits = {"T": {"max": "limit"}, "small": {"max": "big", "reading": "worst"}}
    figures = cosim.run(loads(constraints=limits)).summary["constraints"]
    assert figures["T"]["max_violation"] == pytest.approx(1.85)
    assert figures["T"]["peak_violation"] == pytest.approx(1.85)
    assert figures["small"]["max_violation"] == 0
    with pytest.raises(cosim.InputError, match=r"T.max.*cannot convert 'kW' to 'K'"):
        cosim.run(loads(constraints={"T": {"max": "big"}}))


@pytest.mark.parametrize(
    ("block", "links", "watts"),
    [
        ({}, {"b.x": "a.big"}, 2000),
        ({"weights": [1000]}, {"s.u1": "a.big", "b.x": "s.y"}, 2000),
        (
            {"weights": [1, 1], "unit": "kW"},
            {"s.u1": "a.big", "s.u2": "a.small", "b.x": "s.y"},
            2500,
        ),
        (
            {"weights": [1000, 1], "unit": "W"},
            {"s.u1": "a.big", "s.u2": "a.small", "b.x": "s.y"},
            2500,
        ),
    ],
)
def test_models_and_blocks(block, links, watts, caplog):
    between = {"s": {"builtin": "sum", "parameters": block}} if block else {}
    models = {"a": {"python": Loads}, **between, "b": {"python": Loads}}
    plant = {"models": models, "connections": links | {"a.u": "u"}}
    assert (
        cosim.run(loads(plant=plant, objective={"minimize": "b.x"})).trace["b.x"].iloc[-1] == watts
    )
    assert "unconverted" not in caplog.text


def test_a_unit_can_be_stated():
    stated = loads(plant={"python": Loads, "units": {"small": "kW"}})
    assert cosim.run(stated).summary["energy_kwh"] == 500
    with pytest.raises(cosim.InputError, match=r"units: .*did you mean 'small'"):
        cosim.run(loads(plant={"python": Loads, "units": {"smal": "kW"}}))
