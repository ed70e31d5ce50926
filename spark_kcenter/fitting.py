"""One fit from start to end: a source and options in, a Result out."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .algorithms.problem import Problem
from .algorithms.sampling import uniform_sample
from .algorithms.scaling import measure_scaling
from .algorithms.solution import Solution
from .algorithms.solve import pose, solve
from .errors import InputError, warn
from .io.columns import Selection, find, is_positional, select
from .io.load import Loaded, load
from .io.memory import ArraySource
from .io.paths import is_uri
from .io.source import Source
from .kernels.arrays import Array
from .kernels.certificate import rounded_down
from .kernels.metrics import METRICS, Custom, Euclidean, Metric, make_metric
from .model import Model
from .options import Dialect, Options
from .result import Result
from .runtime.dataset import Dataset


@dataclass(frozen=True)
class Fitted:
    """A result, and its data for as long as the `fitting` block lasts."""

    result: Result
    data: Dataset


def fit(source: Source, options: Options) -> Result:
    with fitting(source, options) as fitted:
        return fitted.result


@contextmanager
def fitting(source: Source, options: Options) -> Iterator[Fitted]:
    began = time.perf_counter()
    selection, metric = choose_columns(source, options)
    plain = metric if options.scale == "none" else Euclidean(selection.d)
    options = read_initial_centers(options, source, selection)
    with source.engine() as engine:

        def loaded_for(metric: Metric) -> Loaded:
            return load(
                source,
                engine,
                selection,
                metric,
                partitions=options.partitions,
                skip_bad_rows=options.skip_bad_rows,
            )

        loaded = loaded_for(plain)
        if options.scale != "none":
            scaling = measure_scaling(loaded.data, options.scale)
            metric = make_metric(options.metric, selection.d, scaling)
            if any(metric.misfits(np.empty((0, selection.d)))):  # it has rules of its own
                loaded = loaded_for(metric)
        if isinstance(metric, Custom):
            metric.check_axioms(uniform_sample(loaded.data, 24, options.seed).points)
        fixed = _fixed_centers(options.initial_centers, metric)
        problem = pose(loaded.data, metric, fixed, options)
        solution = solve(loaded.data, problem, options)
        source.check_unchanged()
        if loaded.skipped:
            warn(f"skipped {loaded.skipped:,} bad row{'s' * (loaded.skipped > 1)}")
        result = _result(solution, problem, options, selection, loaded, began)
        yield Fitted(result, loaded.data)


def choose_columns(source: Source, options: Options) -> tuple[Selection, Metric]:
    choice = (options.columns, options.exclude_columns)
    include, exclude = source.choice if all(part is None for part in choice) else choice
    geographic = isinstance(options.metric, str) and METRICS[options.metric].geographic
    selection = select(source.columns, source.name, include, exclude, geographic=geographic)
    return selection, make_metric(options.metric, selection.d)


def matching_columns(source: Source, names: tuple[str, ...], d: int) -> Selection:
    """The columns of a source that answer to those a model was fitted on.

    Names decide. Only where one side has none do positions, if the dimension agrees.
    """
    try:
        selection = Selection(tuple(find(source.columns, names, source.name)), ())
    except InputError:
        unnamed = is_positional(names) or is_positional([c.name for c in source.columns])
        if not unnamed or (selection := select(source.columns, source.name)).d != d:
            raise
    if selection.d != d:
        raise InputError(f"{source.name} has points of {selection.d} values, not the model's {d}")
    return selection


def read_initial_centers(options: Options, like: Source, selection: Selection) -> Options:
    """The options, with their initial centers as an array of numbers in the columns of `like`."""
    given = options.initial_centers
    if given is None or (hasattr(given, "__len__") and not len(given)):
        return replace(options, initial_centers=None)
    if isinstance(given, str | os.PathLike):
        from .io.files import FileSource

        path = os.fspath(given)
        spark = getattr(like, "spark", None) if is_uri(path) else None
        source: Source = FileSource([path], Dialect(), spark)
    else:
        source = given if isinstance(given, Source) else ArraySource(given, "initial_centers")
    if is_positional([c.name for c in source.columns]) and len(source.columns) == selection.d:
        columns = select(source.columns, source.name, f"0-{selection.d - 1}")
    elif isinstance(source, ArraySource) and isinstance(source.rows, np.ndarray):
        raise InputError(
            f"initial_centers have {len(source.columns)} values each where the points have "
            f"{selection.d}"
        )
    else:
        columns = matching_columns(source, selection.names, selection.d)
    with source.engine() as engine:
        centers = load(source, engine, columns, Euclidean(selection.d)).data.gather(
            "reading initial centers"
        )
    return replace(options, initial_centers=centers.points)


def _fixed_centers(points: Array | None, metric: Metric) -> Array:
    if points is None:
        return np.empty((0, metric.d), np.uint8)
    for mask, _, reason in metric.misfits(points):
        if mask.any():
            raise InputError(f"initial centers, row {mask.argmax()}: {reason}")
    return points


def _result(
    solution: Solution,
    problem: Problem,
    options: Options,
    selection: Selection,
    loaded: Loaded,
    began: float,
) -> Result:
    centers, evaluation = solution.centers, solution.evaluation
    model = Model(
        metric=problem.metric,
        columns=selection.names,
        centers=centers.carrying(None),
        fixed=problem.fixed,
        radius=solution.radius,
        lower_bound=rounded_down(min(solution.bound, solution.radius), problem.metric),
        witnesses=solution.witnesses,
        outliers=problem.outliers,
        target_radius=None if options.radius is None else float(options.radius),
        n=loaded.data.n,
        skipped_rows=loaded.skipped,
    )
    return Result(
        centers=centers.points
        if centers.points.dtype.kind == "f"
        else centers.points.astype(float),
        center_rows=centers.rows,
        radius=model.radius,
        lower_bound=model.lower_bound,
        guarantee=solution.guarantee,
        rounds=solution.rounds,
        cluster_sizes=evaluation.sizes,
        cluster_radii=evaluation.radii,
        pick_distances=centers.carried,
        outlier_rows=np.sort(evaluation.far.rows),
        history=solution.history,
        stop_reason=solution.stop_reason,
        n=model.n,
        d=selection.d,
        skipped_rows=loaded.skipped,
        columns=selection.names,
        left_out_columns=selection.left_out,
        algorithm=options.algorithm,
        metric=problem.metric.name,
        seed=options.seed,
        seconds=time.perf_counter() - began,
        _model=model,
    )
