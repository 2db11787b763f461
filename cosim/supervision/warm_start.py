"""Earlier measurements, from the folder of a run or a tuner, or from a table, as observations."""

from pathlib import Path

from cosim.errors import InputError
from cosim.problem import Observation, Problem
from cosim.scenario import Scenario
from cosim.storage.tuner_folder import is_tuner
from cosim.supervision.earlier_run import EarlierRun
from cosim.supervision.earlier_table import needed_names, read_measurements, require_names
from cosim.supervision.earlier_tuner import EarlierTuner


def load_measurements(
    path: Path, problem: Problem, scenario: Scenario | None = None
) -> list[Observation]:
    """Constraints are read as values, not as g, so the limits may have changed since."""
    if not path.exists():
        raise InputError(
            f"warm_start: {path} does not exist; give a run folder, a tuner's folder or a CSV file"
        )
    if is_tuner(path):
        tuner = EarlierTuner(path)
        require_names(path, needed_names(problem), tuner.names)
        rows = tuner.observations(problem)
    elif path.is_dir():
        earlier = EarlierRun(path)
        require_names(path, needed_names(problem), earlier.names)
        rows = earlier.observations(problem, scenario)
    else:
        rows = read_measurements(path, problem)
    if not rows:
        raise InputError(f"warm_start: {path} holds no complete measurement")
    return rows
