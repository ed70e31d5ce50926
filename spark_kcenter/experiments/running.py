"""Running trials on Spark, and measuring them.

A trial calls the package's own algorithms, but not a whole fit. So its time leaves out reading the
data, measuring the radius and proving a bound.
"""

import time
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
from pyspark import SparkContext

from ..algorithms.eim import eim
from ..algorithms.gon_in_passes import gon_in_passes
from ..algorithms.mrg import mrg
from ..algorithms.picks import Request
from ..fitting.columns import choose_columns
from ..kernels.arrays import Array
from ..kernels.metrics import Euclidean
from ..kernels.nearest import nearest
from ..options import Dialect, Options
from ..reading.load import load
from ..reading.sources.files import FileSource
from ..rows import Rows
from ..runtime.dataset import Dataset
from ..runtime.engine import even_offsets
from ..runtime.local import LocalEngine
from .hochbaum_shmoys import hochbaum_shmoys
from .stopwatch import TimedEngine
from .synthetic import Synthetic
from .trial import REAL_DATA, Measures, StudyTrial

_AMPLE_CAPACITY = 4  # times n: so much that the capacity never decides anything


def run_trials(
    context: SparkContext, trials: Sequence[StudyTrial], data_folder: Path
) -> Iterator[tuple[StudyTrial, Measures]]:
    """Run trials that have the same data and machines, and yield each one's result as it ends."""
    points = _points_for(trials[0], data_folder)
    rows = Rows(points, np.arange(len(points)))
    offsets = even_offsets(len(rows), trials[0].machines)
    partitions = [rows[start:stop] for start, stop in pairwise(offsets)]
    sizes = tuple(len(partition) for partition in partitions)

    # This engine only holds the cache. It is a timed one as PySpark's own profiler prints at exit.
    with TimedEngine(context) as caching_engine:
        blocks = caching_engine.cache(caching_engine.parallelize(partitions))
        blocks.map(lambda _: _import_libraries()).collect()  # which fills the cache, too
        _import_libraries()
        for trial in trials:
            with TimedEngine(context) as engine:
                data = Dataset(engine, blocks, sizes, width=points.shape[1])
                yield trial, _measure(trial, rows, data, engine)


def _points_for(trial: StudyTrial, data_folder: Path) -> Array:
    """Generate or read the trial's (n, d) points, on the driver."""
    if trial.n is not None:
        return Synthetic.of(trial.data, trial.n, seed=trial.graph).points()
    source = FileSource([str(data_folder / REAL_DATA[trial.data].file_name)], Dialect())
    with LocalEngine() as engine:
        selection, costs = choose_columns(source, Options(k=1))  # k has no say in the columns
        data = load(source, engine, selection, costs).data
        return data.gather(f"reading {source.name}").points


def _import_libraries() -> None:
    """Import what the kernels import lazily, so that no trial is charged for it."""
    import_module("scipy.spatial")


def _measure(trial: StudyTrial, rows: Rows, data: Dataset[Rows], engine: TimedEngine) -> Measures:
    """Run one trial. `rows` is the driver's copy of `data`."""
    request = Request(
        metric=Euclidean(data.width),
        k=trial.k,
        initial_centers=rows.points[:0],
        capacity=_AMPLE_CAPACITY * data.n if trial.capacity is None else trial.capacity,
        seed=trial.seed,
    )
    began = time.perf_counter()
    centers, rounds = _pick_centers(trial, rows, data, request)
    wall_seconds = time.perf_counter() - began
    _, distances = nearest(rows.points, centers.points, request.metric)
    return {
        "wall_seconds": wall_seconds,
        "simulated_seconds": engine.simulated_seconds,
        "rounds": rounds,
        "radius": float(distances.max()),
    }


def _pick_centers(
    trial: StudyTrial, rows: Rows, data: Dataset[Rows], request: Request
) -> tuple[Rows, int]:
    """Run the trial's algorithm. Return its centers, and the rounds that it took."""
    if trial.algorithm == "gon":
        with data.engine.step("GON on one machine"):
            return request.gon(rows, trial.k).rows, 1

    if trial.algorithm == "mrg-hs":
        answer = mrg(data, request)
        sample = answer.last_round_rows
        assert sample is not None  # MRG always gathers its last round
        return sample[hochbaum_shmoys(sample.points, trial.k, request.metric)], answer.rounds

    if trial.algorithm == "exact":
        answer = gon_in_passes(data, request, start=None)
    elif trial.algorithm == "eim":
        answer = eim(data, request, Options.epsilon, trial.phi)
    else:
        answer = mrg(data, request)
    return answer.picks.rows[: trial.k], answer.rounds
