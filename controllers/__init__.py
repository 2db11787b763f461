"""Supervisors and their mathematics."""

import cosim.shadowing  # noqa: F401 (it makes the modules here answer to their short names)
