"""Pack quirks.c with any model description. Each version is compiled once."""

import functools
import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy

import cosim
from environments.fmu.archive import compiler, platform_folder

SOURCE = Path(__file__).with_name("quirks.c")
VARIABLE_STEP = 'canHandleVariableCommunicationStepSize="true"'
_folder = tempfile.TemporaryDirectory(prefix="quirks-")


def compiled(*arguments):
    library = Path(_folder.name, "library.so")
    command = [*compiler(), "-shared", "-fPIC", "-w", "-o", library, *arguments]
    subprocess.run(command, check=True)
    return library.read_bytes()


@functools.cache
def binary(version, *flags):
    prefix = "m_fmi" if version == 1 else f"fmi{version}"
    return compiled(f"-DFMI={version}", f"-DPREFIX={prefix}", SOURCE, "-lm", "-lpthread", *flags)


def variable(version, name, reference, causality="input", kind="Real", outer="", inner="", **own):
    """`own` are the attributes of the type, such as start, unit and min."""
    if causality == "parameter":
        causality, fixed = ("internal", "parameter") if version == 1 else (causality, "fixed")
        outer += f' variability="{fixed}"'
    elif causality == "local" and version == 1:
        causality = "internal"
    elif kind != "Real" and version < 3:
        outer += ' variability="discrete"'
    head = f'name="{name}" valueReference="{reference}" causality="{causality}" {outer}'
    if kind == "String" and version == 3 and "start" in own:
        inner += f'<Start value="{own.pop("start")}"/>'
    attributes = " ".join(f'{key}="{value}"' for key, value in own.items())
    if version < 3:
        return f"<ScalarVariable {head}><{kind} {attributes}/></ScalarVariable>"
    kind = "Float64" if kind == "Real" else kind
    return f"<{kind} {head} {attributes}>{inner}</{kind}>"


def pack(path, version, quirk, *more, exchange=False, able="", head="", files=None):
    """Write an FMU with the input u, the output y, the state x, and `more` variables."""
    listing = [
        variable(version, "u", 0, start=1),
        variable(version, "y", 1, "output"),
        variable(version, "x", 20, "local"),
        variable(version, "der(x)", 21, "local", **{"derivative": 3 if version == 2 else 20}),
        *more,
    ]
    body = f"{head}<ModelVariables>{''.join(listing)}</ModelVariables>"
    if version == 1:
        root = (
            f'guid="{quirk}" modelIdentifier="m" numberOfContinuousStates="1" '
            'numberOfEventIndicators="1"'
        )
        alone = f"<CoSimulation_StandAlone><Capabilities {able}/></CoSimulation_StandAlone>"
        body = re.sub(r'derivative="\d+"', "", body)
        body += f"<Implementation>{alone}</Implementation>" * (not exchange)
    else:
        root = f'guid="{quirk}" numberOfEventIndicators="1"'
        structure = '<Derivatives><Unknown index="4"/></Derivatives>'
        if version == 3:
            root = f'instantiationToken="{quirk}"'
            structure = (
                '<ContinuousStateDerivative valueReference="21"/>'
                '<EventIndicator valueReference="20"/>'
            )
        interface = (
            f'<{"ModelExchange" if exchange else "CoSimulation"} modelIdentifier="m" {able}/>'
        )
        body = f"{interface}{body}<ModelStructure>{structure}</ModelStructure>"
    root += f' fmiVersion="{version}.0" modelName="m"'
    text = f"<fmiModelDescription {root}>{body}</fmiModelDescription>"
    folder = f"binaries/{platform_folder(str(version))}"
    files = {f"{folder}/m{fmpy.sharedLibraryExtension}": binary(version)} | {
        name.replace("*", folder): content for name, content in (files or {}).items()
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (files | {"modelDescription.xml": text}).items():
            archive.writestr(name, content)
    return path


def scenario(plant, u="u", y="y", step=1, length=10, **changes):
    """Two windows at u = 1."""
    fields = {
        "run": {"windows": 1, "step": step},
        "window": {"length": length},
        "plant": {"fmu": plant} if isinstance(plant, Path) else plant,
        "setpoints": {u: {"bounds": (0, 2), "safe": 1}},
        "objective": {"minimize": y},
        "supervisor": "fixed",
    }
    return cosim.Scenario(**fields | changes)


def final(plant, y="y", **changes):
    return cosim.run(scenario(plant, y=y, **changes)).trace[y].iloc[-1]
