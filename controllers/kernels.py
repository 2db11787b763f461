"""Kernels that users give as options."""

from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel

from .options import is_number, require


def make_kernel(option: str, given: Any, inputs: Sequence[str]) -> Any:
    """Return a scikit-learn kernel as it is, or a fixed RBF kernel from a table."""
    if isinstance(given, Kernel):
        return given
    expected = (
        "a scikit-learn kernel, or { variance = ..., length_scales = [...] } with one positive "
        f"length scale for each of {', '.join(inputs)}"
    )
    require(
        isinstance(given, Mapping) and set(given) == {"variance", "length_scales"},
        option,
        expected,
        given,
    )
    variance, scales = given["variance"], given["length_scales"]
    sound = isinstance(scales, Sequence) and len(scales) == len(inputs)
    require(
        sound and all(is_number(v) and v > 0 for v in [variance, *scales]), option, expected, given
    )
    return ConstantKernel(variance, "fixed") * RBF([float(scale) for scale in scales], "fixed")
