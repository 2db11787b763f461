"""Compile the C model and pack it as an FMI 2.0 Co-Simulation FMU.

setup.py runs this when the package is built, so it needs only the standard library and ziglang.
"""

import re
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path
from xml.etree import ElementTree

MODEL = Path(__file__).with_name("model")
SOURCES = ["fmi2.c", "vcs.c"]
DECLARATION = re.compile(r'^([A-Z]+)\((\w+), "(.*?)", ([\d.]+), "(.*)"\)$', re.MULTILINE)
BINARIES = {"win32": "win64/vcs.dll", "darwin": "darwin64/vcs.dylib"}


def guid() -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, (MODEL / "variables.def").read_text()))


def describe() -> bytes:
    """Return modelDescription.xml."""
    variables = DECLARATION.findall((MODEL / "variables.def").read_text())
    add = ElementTree.SubElement
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName="vcs",
        guid=guid(),
        description="R32 vapour compression system cooling one room",
        generationTool="vacbo-cosim",
    )
    kind = add(
        root,
        "CoSimulation",
        modelIdentifier="vcs",
        canHandleVariableCommunicationStepSize="true",
        canGetAndSetFMUstate="true",
        canNotUseMemoryManagementFunctions="true",
    )
    files = add(kind, "SourceFiles")
    for source in SOURCES:
        add(files, "File", name=source)
    units = add(root, "UnitDefinitions")
    for unit in sorted({variable[2] for variable in variables} - {""}):
        add(units, "Unit", name=unit)
    add(root, "DefaultExperiment", startTime="0", stepSize="1")
    listing = add(root, "ModelVariables")
    structure = add(root, "ModelStructure")
    unknowns = [add(structure, "Outputs"), add(structure, "InitialUnknowns")]
    for reference, (role, name, unit, start, description) in enumerate(variables):
        variable = add(
            listing,
            "ScalarVariable",
            name=name,
            valueReference=str(reference),
            description=description,
            causality=role.lower(),
            variability="fixed" if role == "PARAMETER" else "continuous",
        )
        real = add(variable, "Real", {"unit": unit} if unit else {})
        if role in ("INPUT", "PARAMETER"):
            real.set("start", start)
        if role == "OUTPUT":
            for parent in unknowns:
                add(parent, "Unknown", index=str(reference + 1))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def compile_library(sources: list[Path], library: Path, *flags: str) -> None:
    # A baseline CPU without fused multiply-add: the wheel runs, and rounds, alike everywhere.
    options = ["-shared", "-fPIC", "-O2", "-s", "-mcpu=baseline", "-ffp-contract=off", *flags]
    command = [sys.executable, "-m", "ziglang", "cc", *options, *map(str, sources)]
    subprocess.run([*command, "-o", str(library), "-lm"], check=True)


def build(target: Path) -> None:
    binary = BINARIES.get(sys.platform, "linux64/vcs.so")
    with tempfile.TemporaryDirectory() as scratch:
        library = Path(scratch, Path(binary).name)
        header = f'#define GUID "{guid()}"\n'.encode()
        Path(scratch, "guid.h").write_bytes(header)
        compile_library([MODEL / source for source in SOURCES], library, f"-I{scratch}")
        members = {"modelDescription.xml": describe(), f"binaries/{binary}": library.read_bytes()}
    members |= {f"sources/{path.name}": path.read_bytes() for path in sorted(MODEL.iterdir())}
    members["sources/guid.h"] = header
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            # ZipInfo carries a fixed date, so that equal sources give an equal file.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
