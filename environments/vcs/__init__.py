"""The built-in plant, a vapour compression system, and its scenarios."""

import sys
from pathlib import Path

# In a checkout this package can shadow the installed one, and only that holds the compiled FMU.
_PLACES = [
    Path(__file__).with_name("vcs.fmu"),
    *(Path(p, "environments/vcs/vcs.fmu") for p in sys.path),
]
FMU = next((place for place in _PLACES if place.exists()), _PLACES[0])
RECURRING = Path(__file__).with_name("recurring.toml")
ZURICH = Path(__file__).with_name("zurich.toml")
