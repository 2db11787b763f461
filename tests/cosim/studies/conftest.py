import threading

import pytest
from joblib.externals.loky import get_reusable_executor


@pytest.fixture(autouse=True)
def _no_idle_workers():
    """Their threads would keep every later run from forking, which costs it seconds."""
    yield
    if threading.active_count() > 1:
        get_reusable_executor(reuse=True).shutdown(wait=True)


def pytest_collection_modifyitems(items):
    """Dask leaves a thread that cannot be ended, so its tests come last."""
    items.sort(key=lambda item: "dask" in item.name)
