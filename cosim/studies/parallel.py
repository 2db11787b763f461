"""Spread a study's jobs over processes with joblib, or over a Dask cluster."""

import functools
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import joblib

from cosim import limits
from cosim.errors import LESS_MEMORY, CosimError, InputError, RunError, short_of_memory
from cosim.files.folder import replace_file, writing
from cosim.user_files import Parcel

T = TypeVar("T")
#: Called with the name of a stage and the share of it that is done.
StudyProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class Workers:
    """`jobs` processes, one per core by default; or `dask`: a Client, an address or "local"."""

    jobs: int | None = None
    dask: Any = None
    progress: StudyProgress | None = None
    #: A folder for the results of `noted` jobs.
    notes: Path | None = None

    def noted(self, job: Callable[[], T], *key: object) -> Callable[[], T]:
        """Return a job that is not done again when its study is carried on.

        Its result must be JSON data. `key` tells it from the study's other jobs.
        """
        if self.notes is None:
            return job
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return functools.partial(_noted, job, self.notes / f"{name}.json")

    def each_of(self, jobs: Sequence[Callable[[], T]], stage: str) -> list[T | CosimError]:
        """Return each job's result or its error, in order."""
        results: list[T | CosimError] = []
        if self.progress:
            self.progress(stage, 0.0)
        for result in self._results(jobs):
            results.append(result)
            if self.progress:
                self.progress(stage, len(results) / len(jobs))
        return results

    def all_of(self, jobs: Sequence[Callable[[], T]], stage: str) -> list[T]:
        """Return every job's result, or raise the first error."""
        results = []
        for result in self.each_of(jobs, stage):
            if isinstance(result, CosimError):
                raise result
            results.append(result)
        return results

    def _results(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T | CosimError]:
        here, parcels = Path.cwd(), [Parcel(job) for job in jobs]
        calls = (joblib.delayed(_caught)(job, here) for job in parcels)
        if self.dask is not None:
            from distributed import KilledWorker

            futures = [self.dask.submit(_caught, job, here, pure=False) for job in parcels]
            with _reporting_death(KilledWorker):
                yield from (future.result() for future in futures)
        else:
            with (
                joblib.parallel_config("loky", inner_max_num_threads=1),
                _reporting_death(BrokenExecutor),
            ):
                yield from joblib.Parallel(self.jobs or -1, return_as="generator", batch_size=1)(
                    calls
                )


@contextmanager
def open_workers(jobs: int | None, dask: Any, progress: StudyProgress | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be at least 1, got {jobs}")
    limits.check(jobs or 1, limits.PROCESSES, "jobs: {} processes are asked for", "leave it out")
    if not isinstance(dask, str):
        yield Workers(jobs, dask, progress)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed; in a clone, run pip install ".[dask]"') from None
    local = {
        "n_workers": None if jobs == -1 else jobs,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    try:
        client = Client(**local) if dask == "local" else Client(dask, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler '{dask}': {error}") from None
    with client:
        yield Workers(jobs, client, progress)


@contextmanager
def _reporting_death(sign: type[Exception]) -> Iterator[None]:
    try:
        yield
    except sign as error:
        raise RunError(
            f"a process of the study was lost ({type(error).__name__}), and `cosim resume` carries "
            f"on. If memory was short, {LESS_MEMORY}"
        ) from error


def _noted(job: Callable[[], T], note: Path) -> T:
    with suppress(OSError, ValueError):
        return cast(T, json.loads(note.read_bytes()))
    content = json.dumps(job(), default=lambda value: value.tolist())
    with writing(note):
        note.parent.mkdir(parents=True, exist_ok=True)
    replace_file(note, content.encode())
    return cast(T, json.loads(content))


def _caught(job: Callable[[], T], directory: Path) -> T | CosimError:
    with suppress(OSError):  # a worker may have started elsewhere, and paths may be relative
        os.chdir(directory)
    try:
        with short_of_memory():
            return job()
    except CosimError as error:
        return error
