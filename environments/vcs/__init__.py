"""The built-in plant, a vapour compression system, and its scenarios."""

from pathlib import Path

FMU = Path(__file__).with_name("vcs.fmu")
RECURRING = Path(__file__).with_name("recurring.toml")
ZURICH = Path(__file__).with_name("zurich.toml")
