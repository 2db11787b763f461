"""Play supervisors on families, over seeds, on all cores."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd

from cosim.interfaces import Array
from cosim.supervision.checked import one_thread
from families import houses
from families.built_in import built_in
from families.case import Case, play

Family = Callable[[np.random.Generator], Case]
_CACHE = joblib.Memory("runs/benchmarks/oracles", verbose=0)


def make(family: Family, seed: int) -> tuple[Case, Array]:
    """Return a family's plant for a seed, and its oracle."""
    case = family(np.random.default_rng(seed))
    probe = np.random.default_rng(0).random((9, len(case.safe)))
    values = [np.c_[case.at(w, probe)].round(9) for w in range(0, len(case.contexts), 6)]
    with one_thread():
        return case, _oracle(joblib.hash([case.contexts, values]), case)


@_CACHE.cache(ignore=["case"])
def _oracle(fingerprint: str, case: Case) -> Array:
    return case.oracle()


def figures(result: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in result.items() if k not in ("windows", "told", "supervisor")}


def measure(
    families: Sequence[Family],
    seeds: Sequence[int],
    supervisor: Any,
    constants: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Return a row per family and seed. `constants` are patched into `controllers`."""

    def one(family: Family, seed: int) -> dict[str, Any]:
        with ExitStack() as stack:
            for name, value in (constants or {}).items():
                target = f"controllers.{name}"
                stack.enter_context((patch.dict if type(value) is dict else patch)(target, value))
            if family in (*houses.FAMILIES, built_in):
                result = family(seed, supervisor, **options)
            else:
                result = play(*make(family, seed), supervisor, seed, **options)
        return {"family": family.__name__.replace("_", " "), "seed": seed} | figures(result)

    jobs = (joblib.delayed(one)(family, seed) for family in families for seed in seeds)
    return pd.DataFrame(joblib.Parallel(-1, batch_size=1)(jobs))
