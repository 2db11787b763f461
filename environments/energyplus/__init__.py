"""EnergyPlus as a plant. Importing this package loads nothing of EnergyPlus."""

from pathlib import Path

OFFICE = Path(__file__).with_name("office.toml")
