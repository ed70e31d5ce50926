"""One fit from start to end: a source and options in, a Result out."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .algorithms.problem import Problem
from .algorithms.sampling import uniform_sample
from .algorithms.scaling import measure_scaling
from .algorithms.solution import Solution
from .algorithms.solve import pose, solve, warn_of_shortfall
from .errors import InputError, Unreached, warn
from .kernels import compiled
from .kernels.certificate import rounded_down
from .kernels.choosing import Custom, kind_of_metric, make_metric
from .kernels.metrics import Euclidean, Metric
from .kernels.sparse_metrics import SPARSE_METRICS
from .limits import MAX_DIMENSION
from .model import Model
from .options import Options
from .reading.columns import Selection
from .reading.load import Loaded, load
from .reading.selecting import select, within_limits
from .reading.sources.base import Source, on_steady_rows
from .reading.sources.opening import as_table
from .result import Result
from .runtime.dataset import Dataset
from .runtime.engine import Engine
from .runtime.local import LocalEngine
from .side_inputs import SideInputs
from .suspicions import warn_if_a_table_of_distances, warn_if_packed


@dataclass(frozen=True)
class Fitted:
    """A result, and its data for as long as the `fitting` block lasts."""

    result: Result
    data: Dataset
    source: Source
    centers_source: Source  # the same, unless there are candidates
    centers_columns: tuple[str, ...]


def fit(source: Source, options: Options) -> Result:
    with fitting(source, options) as fitted:
        return fitted.result


@contextmanager
def fitting(source: Source, options: Options, side: SideInputs | None = None) -> Iterator[Fitted]:
    """`side` is given if it has been read already."""
    began = time.perf_counter()
    compiled.expect_more_fits()
    with ExitStack() as stack:
        yield on_steady_rows(
            source, lambda rows: stack.enter_context(_attempt(rows, options, side, began))
        )


@contextmanager
def _attempt(
    source: Source, options: Options, side: SideInputs | None, began: float
) -> Iterator[Fitted]:
    source = as_table(source, options.pairs)
    selection, metric = choose_columns(source, options)
    plain = metric if options.scale == "none" else Euclidean(selection.d)
    side = side or SideInputs.of(options, source, selection, metric)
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
        warn_if_a_table_of_distances(loaded.data, metric)
        side.check(metric)
        problem = pose(loaded.data, metric, side.fixed, side.sites, options)
        try:
            solution = _solved(loaded.data, problem, options)
        except Unreached as failure:
            raise _named(failure, source, engine) from None
        source.check_unchanged()
        if loaded.skipped:
            warn(f"skipped {loaded.skipped:,} bad row{'s' * (loaded.skipped > 1)}")
        problem = replace(problem, metric=metric, sites=side.sites)
        result = _result(solution, problem, options, selection, loaded, began)
        names = side.candidate_columns or selection.names
        yield Fitted(result, loaded.data, source, side.candidates or source, names)


def choose_columns(source: Source, options: Options) -> tuple[Selection, Metric]:
    choice = (options.columns, options.exclude_columns)
    include, exclude = source.choice if all(part is None for part in choice) else choice
    kind = kind_of_metric(options.metric)
    if include is None and exclude is None and kind.geographic and source.is_bare:
        include = range(len(source.columns))  # whose order the program is to know
    if include is None and exclude is None and source.is_bare:
        selection = within_limits(Selection(tuple(source.columns), ()), source.name)
    else:
        selection = select(source.columns, source.name, include, exclude, kind)
    used, d = selection.used, selection.d
    is_sparse = source.is_sparse or (len(used) == 1 and used[0].is_sparse)
    is_sparse &= kind.name in SPARSE_METRICS and options.scale == "none" and not options.packed_bits
    if d > MAX_DIMENSION and not is_sparse:
        raise InputError(
            f"points of {d:,} values must stay sparse, which takes the metric euclidean, cosine or "
            "jaccard, and no scale or packed bits"
        )
    metric = make_metric(options.metric, d, packed=options.packed_bits, sparse=is_sparse)
    return selection, metric


def _solved(data: Dataset, problem: Problem, options: Options) -> Solution:
    solution, unreachable = solve(data, problem, options), problem.metric.unreachable
    if options.refine or solution.radius >= unreachable:  # other sites may yet reach every place
        from .refinement.refine import refine  # only now, as it loads Numba

        solution = refine(data, solution, problem, options)
    if solution.radius >= unreachable:
        found = "can" if solution.optimal or solution.bound >= unreachable else "were found that"
        raise InputError(
            f"no {problem.k:,} sites {found} reach every place; raise k, or give --outliers"
        )
    warn_if_packed(solution, problem.metric)
    warn_of_shortfall(solution, options)
    return solution


def _named(failure: Unreached, source: Source, engine: Engine) -> Unreached:
    """With the place's name, which the first column that is no cost should hold."""
    from .writing.fetching import first_text

    name = first_text(source, engine, failure.row)
    return Unreached(failure.row, failure.distance, failure.unreachable, name)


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
        candidates=None if problem.metric.is_table else problem.sites,
    )
    # With a target that is met, a smaller radius is not all: fewer centers might reach it too.
    fewest = (
        len(centers) <= (not len(problem.fixed))
        or options.radius is None
        or solution.radius > options.radius
    )
    return Result(
        centers=model.public_centers(),
        center_rows=centers.rows,
        center_names=tuple(model.site_names[site] for site in centers.rows)
        if problem.metric.is_table
        else None,
        radius=model.radius,
        lower_bound=model.lower_bound,
        optimal=solution.optimal or (model.lower_bound >= model.radius * (1 - 1e-9) and fewest),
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
        in_process=isinstance(loaded.data.engine, LocalEngine),
        _model=model,
    )
