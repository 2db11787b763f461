"""The names under which `controllers` and `environments` are loaded; see `shadowing`."""

from pathlib import Path

__path__ = [str(Path(__file__).parents[1])]
