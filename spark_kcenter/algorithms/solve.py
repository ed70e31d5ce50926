"""From checked options to a solution: which algorithm, and which variant."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError, warn
from ..kernels.arrays import Array, distinct
from ..kernels.block import Block
from ..kernels.metrics import Metric
from ..limits import MAX_CENTER_VALUES, center_limit, planned_width
from ..model import ROUNDING
from ..options import Options
from ..runtime.dataset import Dataset
from .capacity import choose_capacity, gon_capacity, refuse_if_unsendable
from .eim import eim, warn_of_weak_sampling
from .gon import gon
from .mrg import mrg
from .problem import Picks, Problem
from .solution import Solution, measured
from .variants.on_sites import solve_on_sites
from .variants.outliers import coreset_size, leave_out_outliers
from .variants.within_radius import (
    cover_within_radius,
    finished,
    refuse_if_too_many,
    too_many_centers,
)

_FIRST_EIM_BATCH = 16  # EIM samples only when k is small beside n


def pose(
    data: Dataset, metric: Metric, fixed: Array, sites: Block | None, options: Options
) -> Problem:
    if sites is not None:
        sites = sites[distinct(metric.embed(sites.points))]
    if metric.is_table:
        dearest = data.fold("looking at the costs", _dearest, max, None)
        metric = replace(metric, unreachable=2 * max(dearest, options.radius or 0) + 1)
    d = planned_width(metric.d, data.width)
    k = min(options.k or center_limit(d), data.n if sites is None else len(sites))
    if sites is None and k * d > MAX_CENTER_VALUES:
        raise InputError(
            f"{k:,} centers of {d:,} values are above the limit of {MAX_CENTER_VALUES:,} "
            "for k x d; lower k, or use fewer columns"
        )
    outliers = options.outlier_count(data.n)
    refuse_if_unsendable(data, k if options.k and not metric.is_table else 1)
    plain = not outliers and sites is None
    picks = (
        1
        if options.k is None or metric.is_table
        else min(k if plain else coreset_size(k, outliers), data.n)
    )
    if options.algorithm == "gon":
        capacity = gon_capacity(options.capacity, data.n, data.width, data.engine)
    else:
        capacity = choose_capacity(options.capacity, picks, d, data.engine)
    return Problem(
        metric=metric,
        k=k,
        fixed=fixed,
        sites=sites,
        radius=options.radius or 0.0,
        outliers=outliers,
        capacity=capacity,
        seed=options.seed,
    )


def _dearest(block: Block, _: None) -> float:
    return float(block.points.max(initial=0, where=block.points < np.inf))


def solve(data: Dataset, problem: Problem, options: Options) -> Solution:
    if problem.sites is not None:
        if options.radius == 0:  # the least that is still a target
            problem = replace(problem, radius=5e-324)
        return solve_on_sites(
            data, problem, partial(_pick, options=options), capped=bool(options.k)
        )
    solution = None
    if options.radius is not None:
        solution = _within_radius(data, problem, options)
    if solution is None:
        problem = replace(problem, radius=0.0)
        solution = _with_k_centers(data, problem, options)
    return solution


def warn_of_shortfall(solution: Solution, options: Options) -> None:
    if options.radius is not None and solution.radius > options.radius * ROUNDING:
        reached = f"{len(solution.centers):,} centers reach a radius of {solution.radius:g}"
        warn(f"{reached}, not {options.radius:g}; raise k, or leave it out")
    elif options.radius is None and len(solution.centers) < (options.k or 0):
        warn(
            f"{len(solution.centers):,} centers, not {options.k:,}: "
            + ("the other rows repeat them" if not options.outliers else "no more are needed")
        )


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
