"""Simulate into a run folder, in this process or in one of its own."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from cosim.engine.assembly import Parts
from cosim.engine.processes import Simulation
from cosim.engine.running_plant import RunningPlant
from cosim.engine.watchdog import PlantLostError, watched
from cosim.isolation.status import PlantStatus
from cosim.isolation.working_folder import working_folder
from cosim.storage import run_folder
from cosim.storage.records import window_columns
from cosim.supervision.checked import one_thread
from cosim.supervision.learned import write_learned, write_recommendations
from cosim.supervision.snapshots import Snapshots

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Job:
    """A simulation that carries on after the windows that `folder` holds."""

    parts: Parts
    folder: Path
    #: Whether to write lookup.csv, which takes a recommendation per cell.
    table: bool = False
    #: Whether others run at the same time, and must not share an FMU's files with it.
    crowded: bool = False

    def apart(self, progress: Progress | None) -> None:
        crashes: dict[int, str] = {}
        while True:
            try:
                return watched(functools.partial(self._in_child, crashes), self.parts, progress)
            except PlantLostError as lost:
                if self.parts.scenario.plant.on_failure == "stop" or lost.step is None:
                    raise
                crashes[lost.step] = str(lost)

    def _in_child(self, crashes: dict[int, str], status: PlantStatus) -> None:
        own = self.crowded and self.parts.writes_files
        with working_folder(self.folder / run_folder.WORK) if own else nullcontext():
            self.here(crashes, status)

    def here(
        self, crashes: dict[int, str] | None = None, status: PlantStatus | None = None
    ) -> None:
        parts, folder, problem = self.parts, self.folder, self.parts.problem
        past, columns = run_folder.read_records(folder), len(parts.signals.trace_columns)
        header = window_columns(problem.setpoints, problem.context, problem.constraints)
        snapshots = Snapshots(folder, parts.supervisor)
        with one_thread(), run_folder.RunWriter(folder, header, columns, past) as writer:
            with RunningPlant(parts, status) as running:
                Simulation(parts, running, writer, past, crashes).run()
            if parts.supervisor.recommends:
                if not (parts.period or parts.lookahead):
                    told = [record.observation for record in run_folder.read_records(folder)]
                    snapshots.keep(parts.supervisor.steps_of(told))
                write_recommendations(folder, parts.supervisor)
                write_learned(folder, parts.supervisor, self.table)
