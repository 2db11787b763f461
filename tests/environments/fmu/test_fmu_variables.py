"""Aliases, units, ranges and strings of an FMU, and the scenario that is written from them."""

import tomllib

import pytest
from helpers import cli
from hypothesis import given
from hypothesis import strategies as st
from quirks import final, pack, variable

import cosim
from cosim.cli.init_fmu import fmu_scenario
from cosim.interfaces import Variable
from cosim.scenario import ranges
from environments.fmu.description import FmuDescription

MODES = (
    '<TypeDefinitions><EnumerationType name="Mode"><Item name="a" value="1"/>'
    '<Item name="b" value="10"/></EnumerationType></TypeDefinitions>'
)
MODE = variable(3, "a", 2, kind="Enumeration", declaredType="Mode", start=1)
ALIASED = variable(3, "a", 2, start=1, inner='<Alias name="bus.a"/>')
NEGATED = 'alias="negatedAlias"'


@pytest.fixture
def fmu(tmp_path):
    return lambda *given, name="m", **options: pack(tmp_path / f"{name}.fmu", *given, **options)


def test_negated_aliases(fmu):
    path = fmu(
        1,
        "gain",
        variable(1, "minus_y", 1, "output", outer=NEGATED),
        variable(1, "minus_u", 0, outer=NEGATED, start=-1),
        variable(1, "on", 2, kind="Boolean", start="false"),
        variable(1, "off", 2, kind="Boolean", outer=NEGATED, start="true"),
    )
    assert final(path, "minus_y") == -5
    assert final(path, u="minus_u") == -5
    assert [final({"fmu": path, "inputs": {"off": False}}, y) for y in ("on", "off")] == [1, 0]
    assert final({"fmu": path, "inputs": {"off": False, "on": True}}, "on") == 1
    with pytest.raises(cosim.InputError, match="one variable"):
        final({"fmu": path, "inputs": {"off": True, "on": True}})


def test_two_names_of_one_input(fmu, caplog):
    path = fmu(3, "copy", ALIASED)
    assert final({"fmu": path, "inputs": {"bus.a": 7}}) == 7
    assert "unconnected" not in caplog.text
    with pytest.raises(cosim.InputError, match=r"'a' and 'bus\.a' are one variable, with two"):
        final({"fmu": path, "inputs": {"a": 7, "bus.a": 1}})
    with pytest.raises(cosim.InputError, match="driven twice"):
        final({"fmu": path, "inputs": {"bus.a": 1}}, u="a")
    plant = {"models": {"m": {"fmu": path}}, "connections": {"m.a": "m.x"}}
    with pytest.raises(cosim.InputError, match="cannot be set"):
        final(plant, "m.y", u="m.bus.a")
    plant["connections"]["m.bus.a"] = "m.y"
    with pytest.raises(cosim.InputError, match="under another name"):
        final(plant, "m.y", u="m.u")


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize(("relative", "expected"), [("true", 9), ("false", 9 - 459.67)])
def test_a_difference_is_converted_without_the_offset(fmu, version, relative, expected):
    kind = f'unit="K" relativeQuantity="{relative}"/>'
    declared = [
        f'<Type name="T"><RealType {kind}</Type>',
        f'<SimpleType name="T"><Real {kind}</SimpleType>',
        f'<Float64Type name="T" {kind}',
    ][version - 1]
    source = variable(version, "T", 1, "output", declaredType="T")
    target = variable(version, "T", 2, start=0, unit="degF", relativeQuantity=relative)
    models = {
        "a": {
            "fmu": fmu(
                version, "gain", source, head=f"<TypeDefinitions>{declared}</TypeDefinitions>"
            )
        },
        "b": {"fmu": fmu(version, "copy", target, name="b")},
    }
    plant = {"models": models, "connections": {"b.T": "a.T"}}
    assert final(plant, "b.y", u="a.u") == pytest.approx(expected)


def test_a_difference_that_feeds_an_undeclared_one_gets_a_warning(fmu, caplog):
    source = variable(2, "dT", 1, "output", unit="K", relativeQuantity="true")
    target = variable(2, "T", 2, start=0, unit="degC")
    models = {"a": {"fmu": fmu(2, "gain", source)}, "b": {"fmu": fmu(2, "copy", target, name="b")}}
    assert final({"models": models, "connections": {"b.T": "a.dT"}}, "b.y", u="a.u") == 5
    assert "b.T is not declared as one" in caplog.text


def test_the_weather_is_no_difference(fmu):
    path = fmu(2, "copy", variable(2, "dT", 2, start=0, unit="degC", relativeQuantity="true"))
    with pytest.raises(cosim.InputError, match="a difference in degC"):
        final(path, context={"values": {"temperature": 300}, "inputs": {"dT": "temperature"}})


@given(st.sampled_from([8, 16, 32, 64]), st.booleans(), st.integers(-2, 2), st.integers(0, 64))
def test_an_integer_fits_if_it_survives_its_bytes(bits, signed, offset, power):
    for value in (2**power + offset, -(2**power) + offset):
        held = int.from_bytes((value % 2**bits).to_bytes(bits // 8), signed=signed)
        fault = ranges.value_fault(Variable("n", type=f"{'U' * (not signed)}Int{bits}"), value)
        assert (fault is None) == (held == value)


@pytest.mark.parametrize(
    ("declaration", "good", "bad"),
    [
        (variable(3, "a", 2, kind="Int8", start=0), -128, 200),
        (variable(3, "a", 2, kind="UInt8", start=0), 255, -1),
        (variable(3, "a", 2, kind="Float32", start=0), 0.5, 1e39),
        (MODE, 10, 6),
    ],
)
def test_a_value_that_does_not_fit_is_refused_whatever_gives_it(fmu, declaration, good, bad):
    path = fmu(3, "copy", declaration, head=MODES)
    assert final({"fmu": path, "inputs": {"a": good}}) == good
    with pytest.raises(cosim.InputError, match="'a' is of type"):
        final({"fmu": path, "inputs": {"a": bad}})
    with pytest.raises(cosim.InputError, match="choose bounds"):
        final(path, setpoints={"a": {"bounds": sorted([good, bad]), "safe": good}})
    with pytest.raises(cosim.PlantError, match="check what feeds it"):
        final(path, context={"values": {"z": bad}, "inputs": {"a": "z"}})


def test_an_enumeration_is_a_set_point_with_a_step(fmu):
    setpoints = {"a": {"bounds": (1, 10), "safe": 10, "step": 9}}
    assert final(fmu(3, "copy", MODE, head=MODES), setpoints=setpoints) == 10


@pytest.mark.parametrize("kind", ["Real", "UInt8"])
def test_values_outside_min_and_max_get_one_warning(fmu, caplog, kind):
    path = fmu(3, "copy", variable(3, "a", 2, kind=kind, start=1, min=1, max=5))
    for changes, words in [
        ({"plant": {"fmu": path, "inputs": {"a": 6}}}, "'a' is given 6, above its max of 5"),
        ({"plant": path, "u": "a"}, "'a' is given 0, below its min of 1"),
        ({"plant": path, "context": {"values": {"z": 7}, "inputs": {"a": "z"}}}, "given 7, above"),
    ]:
        caplog.clear()
        final(**changes)
        assert caplog.text.count(words) == caplog.text.count("may not hold") == 1


@pytest.mark.parametrize(("version", "coupled"), [(1, False), (2, True), (3, False)])
def test_a_file_name_is_relative_to_the_scenario(fmu, tmp_path, monkeypatch, version, coupled):
    path = fmu(version, "file", variable(version, "file", 5, "parameter", "String", start=""))
    for folder, number in (("data", "42"), ("elsewhere/data", "13")):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "n.txt").write_text(number)
    plant, prefix = {"fmu": path, "parameters": {"file": "data/n.txt"}}, "m." * coupled
    plant = {"models": {"m": plant}} if coupled else plant
    names = {"u": f"{prefix}u", "y": f"{prefix}y"}
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert final(plant, **names) == 13
    assert final(plant, file=tmp_path / "s.toml", **names) == 42


def test_an_array_of_strings_keeps_its_other_elements(fmu, tmp_path):
    (tmp_path / "n.txt").write_text("42")
    starts = f'<Dimension start="2"/><Start value="a"/><Start value="{tmp_path}/n.txt"/>'
    path = fmu(3, "file", variable(3, "s", 5, "parameter", "String", inner=starts))
    assert final({"fmu": path, "parameters": {"s[1]": "b"}}) == 42


def written(path):
    out = path.with_suffix(".toml")
    assert cli("init", path, "--out", out) == 0
    changes = {"run.windows": 1, "run.baseline": False, "supervisor.name": "random"}
    assert cosim.run(cosim.load_scenario(out, overrides=changes)).status == "finished"
    return tomllib.loads(out.read_text()), out.read_text()


def test_init_takes_the_clock_and_one_name_per_input(fmu):
    head = f'{MODES}<DefaultExperiment startTime="3600" stepSize="59"/>'
    options = [
        variable(3, name, 8 + i, "parameter", start=1)
        for i, name in enumerate(["_tol", "p.k", "k"])
    ]
    path = fmu(3, "copy", ALIASED, *options, head=head, able='fixedInternalStepSize="20"')
    table, text = written(path)
    assert table["run"] == {"step": 60, "windows": 50, "baseline": True}
    assert (table["plant"]["start_time"], table["window"]["length"]) == (3600, 720)
    assert table["plant"]["inputs"] == {"a": 1}
    assert text.index("# k =") < text.index('# "p.k" =') < text.index("# _tol =")


def test_init_switches_on_what_it_tunes(tmp_path):
    inputs = [
        variable(2, "T_activate", 3, kind="Boolean", start="false"),
        variable(2, "T_u", 2, start=0, min=280, max=300),
    ]
    files = {"resources/house.idf": ""}
    description = FmuDescription(pack(tmp_path / "m.fmu", 2, "copy", *inputs, files=files))
    del description.variables["u"]
    table = tomllib.loads(fmu_scenario(description, 'fmu = "m.fmu"', None))
    assert table["setpoints"] == {"T_u": {"bounds": [280, 300], "safe": 290}}
    assert table["plant"]["inputs"] == {"T_activate": True}
    assert table["plant"]["stop_time"] == 86400
