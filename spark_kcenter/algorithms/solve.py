"""From checked options to a solution: which algorithm, which variant, and refinement."""

from dataclasses import replace
from functools import partial

from ..errors import InputError, warn
from ..kernels.arrays import Array
from ..kernels.metrics import Metric
from ..limits import MAX_CENTER_VALUES, center_limit
from ..model import ROUNDING
from ..options import Options
from ..runtime.dataset import Dataset
from .capacity import choose_capacity, sequential_capacity
from .eim import eim, warn_of_weak_sampling
from .gon import gon
from .mrg import mrg
from .outliers import coreset_size, leave_out_outliers
from .problem import Picks, Problem
from .refine import refine
from .solution import Solution, measured
from .within_radius import cover_within_radius, finished, refuse_if_too_many, too_many_centers

_FIRST_EIM_BATCH = 16  # EIM samples only when k is small beside n


def pose(data: Dataset, metric: Metric, fixed: Array, options: Options) -> Problem:
    k = min(options.k or center_limit(data.d), data.n)
    if k * data.d > MAX_CENTER_VALUES:
        raise InputError(
            f"{k:,} centers of {data.d:,} values are above the limit of {MAX_CENTER_VALUES:,} "
            "for k x d; lower k, or use fewer columns"
        )
    outliers = options.outlier_count(data.n)
    if options.algorithm == "gon":
        most = sequential_capacity(options.capacity, data.d, data.engine)
        if data.n > most:
            raise InputError(
                f"gon needs all {data.n:,} rows on the driver, whose capacity is {int(most):,} "
                "(see also spark.driver.maxResultSize); use mrg"
            )
    picks = 1 if options.k is None else min(coreset_size(k, outliers) if outliers else k, data.n)
    return Problem(
        metric=metric,
        k=k,
        fixed=fixed,
        radius=options.radius or 0.0,
        outliers=outliers,
        capacity=choose_capacity(options.capacity, picks, data.d, data.engine),
        seed=options.seed,
    )


def solve(data: Dataset, problem: Problem, options: Options) -> Solution:
    solution = None
    if options.radius is not None:
        solution = _within_radius(data, problem, options)
    if solution is None:
        problem = replace(problem, radius=0.0)
        solution = _with_k_centers(data, problem, options)
    if options.refine:
        solution = refine(data, solution, problem, options)
    if options.radius is not None and solution.radius > options.radius * ROUNDING:
        reached = f"{len(solution.centers):,} centers reach a radius of {solution.radius:g}"
        warn(f"{reached}, not {options.radius:g}; raise k, or leave it out")
    elif options.radius is None and len(solution.centers) < (options.k or 0):
        warn(
            f"{len(solution.centers):,} centers, not {options.k:,}: "
            + ("the other rows repeat them" if not problem.outliers else "no more are needed")
        )
    return solution


def _pick(data: Dataset, problem: Problem, options: Options) -> Picks:
    if options.algorithm == "gon":
        return gon(data, problem, options.start)[0]
    if options.algorithm == "mrg":
        return mrg(data, problem)
    picks = eim(data, problem, options.epsilon, options.phi)
    if not problem.radius:
        warn_of_weak_sampling(picks, data.n, options.phi)
    return picks


def _with_k_centers(data: Dataset, problem: Problem, options: Options) -> Solution:
    if problem.outliers:
        return leave_out_outliers(data, problem, partial(_pick, options=options))
    if options.algorithm == "gon":
        picks, evaluation = gon(data, problem, options.start)
        return measured(data, picks, problem, evaluation)
    return measured(data, _pick(data, problem, options), problem)


def _within_radius(data: Dataset, problem: Problem, options: Options) -> Solution | None:
    """None if k, given as a cap, is too few."""
    if options.k is None:
        refuse_if_too_many(data, problem)
    solution: Solution | None
    if options.algorithm != "gon":
        batch = _FIRST_EIM_BATCH if options.algorithm == "eim" else problem.k
        solution = cover_within_radius(data, problem, partial(_pick, options=options), batch)
    elif problem.outliers:
        order = _pick(data, replace(problem, k=problem.k + problem.outliers), options).order
        complete = len(order) <= problem.k + problem.outliers
        solution = finished(data, order, problem, rounds=1) if complete else None
    else:
        solution = _with_k_centers(data, problem, options)
        if options.k is None and solution.radius > problem.radius * ROUNDING:
            solution = None
    if solution is None and options.k is None:
        raise too_many_centers(problem)
    return solution
