"""Systems of the lag FMU, whose output y settles at gain × u."""

import math
import tomllib
import zipfile

import pytest
from helpers import cli, interrupt
from hypothesis import given
from hypothesis import strategies as st

import cosim
from environments.ssp.plant import SspPlant

SPACES = " ".join(f'xmlns:{n}="http://ssp-standard.org/SSP1/{n}"' for n in ("ssd", "ssc", "ssv"))
UNITS = (
    '<ssd:Units><ssc:Unit name="big"><ssc:BaseUnit m="1" factor="50"/></ssc:Unit>'
    '<ssc:Unit name="small"><ssc:BaseUnit m="1" factor="2"/></ssc:Unit></ssd:Units>'
)


def connectors(**kinds):
    def one(name, kind, unit=""):
        real = f'<ssc:Real unit="{unit}"/>' if unit else "<ssc:Real/>"
        return f'<ssd:Connector name="{name}" kind="{kind}">{real}</ssd:Connector>'

    return (
        f"<ssd:Connectors>{''.join(one(n, *k.split()) for n, k in kinds.items())}</ssd:Connectors>"
    )


def parameter_set(values):
    one = '<ssv:Parameter name="{}"><ssv:Real value="{}" unit="{}"/></ssv:Parameter>'.format
    listed = "".join(one(name, *f"{value} ".split(" ")[:2]) for name, value in values.items())
    return (
        f"<ssv:ParameterSet {SPACES}><ssv:Parameters>{listed}</ssv:Parameters></ssv:ParameterSet>"
    )


def bound(values=None, attributes="", mapping=""):
    inline = f"<ssd:ParameterValues>{parameter_set(values)}</ssd:ParameterValues>" if values else ""
    binding = f"<ssd:ParameterBinding {attributes}>{inline}{mapping}</ssd:ParameterBinding>"
    return f"<ssd:ParameterBindings>{binding}</ssd:ParameterBindings>"


def component(name, more="", attributes="", **kinds):
    ports = connectors(**{"u": "input", "y": "output", "gain": "parameter"} | kinds)
    head = f'name="{name}" source="resources/a%20lag.fmu" {attributes}'
    return f"<ssd:Component {head}>{ports}{more}</ssd:Component>"


def link(start, end, inside="", attributes=""):
    for side, name in (("start", start), ("end", end)):
        element, _, connector = name.rpartition(".")
        attributes += f' {side}Connector="{connector}"' + f' {side}Element="{element}"' * bool(
            element
        )
    return f"<ssd:Connection {attributes}>{inside}</ssd:Connection>"


def linear(factor, offset):
    return f'<ssc:LinearTransformation factor="{factor}" offset="{offset}"/>'


def system(name, elements, links="", more=""):
    body = f"<ssd:Elements>{elements}</ssd:Elements><ssd:Connections>{links}</ssd:Connections>"
    return f'<ssd:System name="{name}">{more}{body}</ssd:System>'


@pytest.fixture(scope="module")
def pack(lag, tmp_path_factory):
    def pack(root, **files):
        path = tmp_path_factory.mktemp("ssp") / "system.ssp"
        tag = "ssd:SystemStructureDescription"
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("SystemStructure.ssd", f"<{tag} {SPACES}>{root}{UNITS}</{tag}>")
            archive.write(lag, "resources/a lag.fmu")
            for name, text in files.items():
                archive.writestr(f"resources/{name}.ssv", text)
        return path

    return pack


def settled(path, *names):
    plant = SspPlant(cosim.ModelSpec(ssp=path))
    plant.start(0, {}, names)
    for step in range(20):
        plant.step(100 * step, 100)
    values = list(plant.read())
    plant.close()
    return values


@pytest.fixture(scope="module")
def nested(pack):
    """The second lag is listed first, in a subsystem. One connection is drawn backwards."""
    inner = system(
        "sub",
        component("b", bound({"gain": 7, "tau": 10})),
        link("x", "b.u", linear(2, 0)) + link("z", "b.y"),
        connectors(x="input", z="output") + bound({"b.gain": 5}),
    )
    return pack(
        system(
            "root",
            inner + component("a"),
            link("u", "a.u")
            + link("a.y", "sub.x", linear(1, 1))
            + link("sub.z", "out", linear(-1, 100)),
            connectors(u="input", out="output")
            + bound(attributes='source="resources/p.ssv" prefix="sub."'),
        ),
        p=parameter_set({"b.gain": 3}),
    )


def job(path, **plant):
    return cosim.Scenario(
        run={"step": 10, "windows": 2},
        window={"length": 900},
        plant={"ssp": path, "record": ["a.y", "sub.b.tau", "sub.z"], **plant},
        setpoints={"u": {"bounds": (0, 2), "safe": 2}},
        objective={"minimize": "out"},
        supervisor="fixed",
    )


def test_a_nested_system_with_parameters_and_transformations(nested):
    trace = cosim.run(job(nested)).trace
    assert trace["a.y"][30] == pytest.approx(2 * (1 - math.exp(-1)), rel=1e-3)
    last = trace[["sub.b.tau", "sub.z", "out"]].iloc[-1].tolist()
    assert last == pytest.approx([10, 3 * 2 * (2 + 1), 100 - 18])
    own = cosim.run(job(nested, parameters={"sub.b.gain": 1})).trace
    assert own["sub.z"].iloc[-1] == pytest.approx(6)


def test_an_unpacked_system_is_the_same_and_can_be_resumed(nested, tmp_path):
    with zipfile.ZipFile(nested) as archive:
        archive.extractall(tmp_path)
    whole = cosim.run(job(tmp_path / "SystemStructure.ssd"), tmp_path / "run", report=False)
    assert whole.windows.equals(cosim.run(job(nested)).windows)
    interrupt(tmp_path / "run", 1)
    assert cosim.resume(tmp_path / "run", report=False).windows.equals(whole.windows)
    interrupt(tmp_path / "run", 1)
    (tmp_path / "resources" / "p.ssv").write_text(parameter_set({"b.gain": 4}))
    with pytest.raises(cosim.InputError, match="the plant changed"):
        cosim.resume(tmp_path / "run")


@given(
    st.sampled_from([("kW", "W", 1000, 0), ("big", "small", 25, 0), ("K", "degC", 1, -273.15)]),
    st.integers(-3, 3),
    st.booleans(),
)
def test_units_are_converted_before_the_transformation(pack, units, factor, suppress):
    have, want, scale, offset = units
    first = component("a", bound({"u": 2}), y=f"output {have}")
    joined = link("a.y", "b.u", linear(factor, 5), 'suppressUnitConversion="true"' * suppress)
    path = pack(system("root", first + component("b", u=f"input {want}"), joined))
    converted = 2 if suppress else scale * 2 + offset
    assert settled(path, "b.y") == pytest.approx([factor * converted + 5])


def test_parameters_by_mapping_in_other_units_and_through_a_connector(pack):
    entry = f'<ssv:MappingEntry source="half" target="sub.k">{linear(2, 0)}</ssv:MappingEntry>'
    entry += '<ssv:MappingEntry source="air" target="sub.a.T_amb"/>'
    mapping = f"<ssv:ParameterMapping>{entry}</ssv:ParameterMapping>"
    mapping = f"<ssd:ParameterMapping>{mapping}</ssd:ParameterMapping>"
    inner = system(
        "sub", component("a"), link("k", "a.gain", linear(1, 1)), connectors(k="parameter")
    )
    path = pack(
        system("root", inner, more=bound({"half": 4, "air": "300 K", "sub.a.tau": 1}, "", mapping))
    )
    assert settled(path, "sub.a.gain", "sub.a.T_amb", "sub.a.tau") == pytest.approx([9, 26.85, 30])


TWO = component("a", y="output kW") + component("b", u="input K", on="input", hit="inout")


@pytest.mark.parametrize(
    ("elements", "links", "message"),
    [
        (component("a", "", 'type="application/x-ssp-package"'), "", "a: .*x-ssp-package is not"),
        ('<ssd:SignalDictionaryReference name="bus"/>', "", "bus: a SignalDictionaryReference"),
        (component("a", bound(attributes='source="no.ssv"')), "", "a: its file 'no.ssv'"),
        (component("a", bound({"gain": "1,5"})), "", 'a: value="1,5" in line 1'),
        (TWO, link("a.y", "b.on", "<ssc:BooleanMappingTransformation/>"), "b.on: BooleanMapping"),
        (TWO, link("a.y", "b.hit"), "the inout connector 'b.hit' is not supported"),
        (TWO, link("a.y", "b.uu"), "did you mean 'b.u'"),
        (TWO, link("a.y", "b.y"), "both give"),
        (TWO, link("a.y", "b.u"), "b.u: cannot convert 'kW' to 'K'"),
        ("<", "", "not valid XML"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(pack, elements, links, message):
    with pytest.raises(cosim.InputError, match=message):
        SspPlant(cosim.ModelSpec(ssp=pack(system("root", elements, links))))


def test_inspect_and_init(nested, tmp_path, capsys):
    assert cli("inspect", nested) == 0
    assert "sub.b.gain" in capsys.readouterr().out
    assert cli("init", nested, "--out", tmp_path / "job.toml") == 0
    written = tomllib.loads((tmp_path / "job.toml").read_text("utf-8"))
    assert (list(written["setpoints"]), written["objective"]["minimize"]) == (["u"], "out")
    short = {"run.windows": 1, "run.baseline": False}
    run = cosim.run(cosim.load_scenario(tmp_path / "job.toml", supervisor="fixed", overrides=short))
    assert run.trace["out"].iloc[-1] == pytest.approx(94, abs=0.01)
