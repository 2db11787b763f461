"""Plants and what surrounds them."""

import cosim.shadowing  # noqa: F401 (it makes the modules here answer to their short names)
