"""Running a sweep: here, or on the workers of an executor or a Dask cluster."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from . import _native
from ._errors import InvalidValueError
from ._settings import Settings
from ._values import whole_number

if TYPE_CHECKING:
    from collections.abc import Callable

    from ._model import Model

Table = dict[str, Any]
Part = tuple[int, int]

_MIN_PARTS = 32
_PARTS_PER_THREAD = 4


@runtime_checkable
class DaskClient(Protocol):
    """What a sweep uses of a `distributed.Client`."""

    @property
    def submit(self) -> Callable[..., Any]: ...
    @property
    def gather(self) -> Callable[..., Any]: ...
    @property
    def cancel(self) -> Callable[..., Any]: ...
    @property
    def nthreads(self) -> Callable[..., Any]: ...


@dataclass(frozen=True)
class SweepJob:
    model: Model
    settings: Settings
    axes: list[tuple[str, str]]
    measures: tuple[str, ...] | None

    def run(self, part: Part | None = None) -> Table:
        return self.model._native.sweep(self.settings, self.axes, part, self.measures)

    def checked(self, table: Table) -> Table:
        """Raises the error of the first point if the model is invalid at all of them, which no part can tell."""
        if all(row["verdict"] is None for row in table["rows"]):
            replace(self, axes=[(name, text.replace(":", ",").split(",")[0]) for name, text in self.axes]).run()
        return table


def spread(job: SweepJob, executor: Executor | DaskClient, parts: int | None) -> Table:
    """Gives what `job.run()` does. Tables travel as Python data, in which an infinite mean stays infinite."""
    if not isinstance(executor, Executor | DaskClient):
        raise TypeError(
            f"`executor` must be a concurrent.futures executor or a Dask client, not {type(executor).__name__}"
        )
    if parts is not None and whole_number("`parts`", parts) < 1:
        raise InvalidValueError("`parts` must be at least 1")
    # An empty part checks the names before anything is sent.
    job.run((0, 0))
    points = _native.count_points(job.axes)
    if isinstance(executor, Executor):
        tables = _on_executor(job, executor, _split(points, parts or _MIN_PARTS))
    else:
        parts = parts or max(_MIN_PARTS, _PARTS_PER_THREAD * sum(executor.nthreads().values()))
        tables = _on_dask(job, executor, _split(points, parts))
    return _native.join(tables, job.measures)


def _split(points: int, parts: int) -> list[Part]:
    count = min(points, int(parts))
    return list(pairwise(points * at // count for at in range(count + 1)))


def _on_executor(job: SweepJob, executor: Executor, parts: list[Part]) -> list[Table]:
    # `map` cancels the parts that have not begun if one fails, or on Ctrl-C.
    return list(executor.map(job.run, parts))


def _prodform_job(job: SweepJob) -> SweepJob:
    return job


def _prodform_sweep(job: SweepJob, part: Part) -> Table:
    return job.run(part)


def _on_dask(job: SweepJob, client: DaskClient, parts: list[Part]) -> list[Table]:
    # The model is sent once, and as a task: scattered data would be lost with the worker that holds it.
    futures = [client.submit(_prodform_job, job, pure=False)]
    try:
        futures.extend(client.submit(_prodform_sweep, futures[0], part, pure=False) for part in parts)
        return list(client.gather(futures[1:]))
    finally:
        client.cancel(futures)
