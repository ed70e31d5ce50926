"""The lower bound under a large outlier budget: choosing a `WitnessRule`, and proving by it.

Which witnesses prove most depends on the data. In clusters they are the rows on the rims,
equally many for each, as the fullest ball decides. Where rows are evenly dense, they are a uniform
share of all. So a few rules are tried on a sample, and the best is then proven on all rows.
"""

import operator
from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from ..kernels.arrays import Array, groups, slices
from ..problem.certificate import Certificate, Witnesses
from ..problem.costs import Costs
from ..problem.problem import Problem
from ..problem.sites import ListedSites
from ..problem.tolerance import with_rounding
from ..problem.witness_rule import WitnessRule
from ..rows import Rows, concatenate
from ..runtime.dataset import Dataset
from .capacity import sampled_rows_per_job
from .evaluate import weights_by_distance
from .sampling import uniform_sample
from .solution import Solution
from .variants.on_sample import Sample

# How many witnesses a rule has, in multiples of the budget plus k rows: fewer prove nothing.
_RIM_SIZES = (1.5, 3)
_UNIFORM_SIZE = 4
_DISTANCE_BINS = 64  # for each cluster, between which its threshold is interpolated
_GOOD_ENOUGH = 0.97  # of the best trial's bound, for a cheaper rule to be taken
_TRIAL_SITES = 2**13  # of the sample's rows; enough to rank the rules
_OFF_TIES = 1 + 1e-6  # times a threshold, so that it is no distance that rows share
_LEAST_THRESHOLD = 1e-3  # of the radius, so that no rounding makes a center a witness

# Among witnesses alone, a batch takes the square of its size. A smaller one proves less, as the
# batches then differ more by chance, and the weakest counts.
SMALL_BATCH_ROWS = 2048
SMALL_BATCH_ROWS_PER_CENTER = 32
MOST_ROWS_AT_ONCE = 2**18  # witnesses on the driver
_MOST_VALUES_AT_ONCE = 2**24  # 128 MB of float64

_MOST_MULTIPLY_ADDS = 2**41  # to try every row as a site: a minute or two
_STRAY_FACTOR = 2  # times the radius; a site farther from the centers is in no group


def with_bound_by_rule(
    data: Dataset[Rows], solution: Solution, sample: Sample, *, thorough: bool = False
) -> Solution:
    """Prove a bound for the solution by a rule, and keep it if it is better.

    Listed sites are always all tried. Rows are only if `thorough`, and if that is affordable.
    """
    if not 0 < solution.radius < np.inf or not len(solution.centers):
        return solution
    rule = _best_rule(data, solution, sample, thorough)
    rule, bound = _prove(data, solution, sample, rule)
    if bound <= solution.bound:
        return solution
    return replace(solution, witnesses=solution.witnesses[:0], witness_rule=rule, bound=bound)


def _prove(
    data: Dataset[Rows], solution: Solution, sample: Sample, rule: WitnessRule
) -> tuple[WitnessRule, float]:
    """Return the rule with its number of batches, and the bound that it proves on all rows."""
    problem = sample.problem
    k = len(solution.centers)
    costs = problem.costs
    shared = data.engine.broadcast(rule)
    chosen = data.blocks.map(lambda rows: shared.value.witnesses_among(rows, costs))
    witnesses = data.with_blocks("choosing witnesses", chosen)
    outliers = problem.outliers
    total_weight = outliers.total_weight(witnesses)
    if outliers.can_leave_out(total_weight):
        return rule, 0.0
    rows_at_once = min(
        MOST_ROWS_AT_ONCE,
        _MOST_VALUES_AT_ONCE // data.width,
        sampled_rows_per_job(sample.algorithm.capacity, data.width, data.engine),
    )
    batch_rows = rows_at_once
    if not rule.tries_every_site:
        batch_rows = min(batch_rows, max(SMALL_BATCH_ROWS, SMALL_BATCH_ROWS_PER_CENTER * k))
    rule = replace(rule, batch_count=ceil(witnesses.n / batch_rows))

    sites = problem.sites.as_dataset(data)
    bound = solution.radius
    for batch in _batches(witnesses, rule, batches_at_once=int(rows_at_once // batch_rows)):
        budget = outliers.share_for(outliers.weights_of(batch).sum(), of=total_weight)
        bound = _bound_of(batch, replace(problem, outliers=budget), k, rule, sites, bound)
        if bound == 0:
            break
    witnesses.uncache()
    return rule, bound


def _bound_of(
    batch: Rows, problem: Problem, k: int, rule: WitnessRule, sites: Dataset[Rows], cap: float
) -> float:
    """Return the bound up to `cap` that a batch proves of k centers. The problem has its budget."""
    costs = problem.costs
    if not len(batch):
        return 0.0
    witnesses = Witnesses.in_proportion_to(problem.outliers.weights_of(batch), batch)
    certificate = problem.certificate(witnesses, k, cap)
    if rule.tries_every_site:
        return sites.fold(
            "proving the lower bound",
            lambda block, shared: _bound_over_sites(block.points, *shared, costs),
            min,
            shared=(certificate, rule.centers),
        )
    assert costs.metric is not None, "only a metric has a triangle inequality"
    doubling = 2**costs.metric.power
    doubled = replace(certificate, cap=doubling * certificate.cap)
    return doubled.bound_over(batch.points, costs) / doubling


def _batches(witnesses: Dataset[Rows], rule: WitnessRule, batches_at_once: int) -> Iterator[Rows]:
    """Bring the batches that are not empty to the driver, some in each job."""
    for part in slices(rule.batch_count, batches_at_once):

        def in_part(rows: Rows, part: slice = part) -> Rows:
            numbers = rule.batch_numbers(rows)
            return rows[np.flatnonzero((part.start <= numbers) & (numbers < part.stop))]

        with witnesses.engine.step("gathering witnesses"):
            rows = concatenate(witnesses.blocks.map(in_part).collect())
        if len(rows):
            yield from (rows[positions] for positions in groups(rule.batch_numbers(rows)))


def _bound_over_sites(
    sites: Array, certificate: Certificate, centers: Array, costs: Costs
) -> float:
    """Return `certificate.bound_over(sites)`, comparing each site only with witnesses nearby."""
    bound = certificate.cap
    witnesses = certificate.witnesses
    for near_sites, near_witnesses in _nearby(sites, witnesses.points, centers, bound, costs):
        narrowed = replace(certificate, witnesses=witnesses[near_witnesses], cap=bound)
        bound = narrowed.bound_over(sites[near_sites], costs)
    return bound


def _nearby(
    sites: Array, witnesses: Array, centers: Array, radius: float, costs: Costs
) -> Iterator[tuple[Array, Array]]:
    """Yield the positions of a group of sites, and of all witnesses within the radius of any.

    The sites are grouped by their nearest center. What is near them cannot be far from that.
    """
    everyone = np.arange(len(witnesses))
    if costs.metric is None:
        yield np.arange(len(sites)), everyone
        return
    root = 1 / costs.metric.power  # of a distance, so that it obeys the triangle inequality
    labels, distances = costs.nearest(sites, centers)
    is_stray = distances > _STRAY_FACTOR * radius
    labels[is_stray] = len(centers)
    for members in groups(labels):
        label = labels[members[0]]
        if label == len(centers):
            yield members, everyone
            continue
        reach = distances[members].max() ** root + radius**root
        to_center = costs.table(centers[label : label + 1], witnesses)[0] ** root
        yield members, np.flatnonzero(to_center <= _OFF_TIES * with_rounding(reach))


def _best_rule(
    data: Dataset[Rows], solution: Solution, sample: Sample, thorough: bool
) -> WitnessRule:
    """Try each rule on the sample, and return the cheapest that proves nearly the most."""
    rules = _rules(data, solution, sample, thorough)
    trials = [(rule, _witnesses_in(sample, rule)) for rule in rules]
    problem = sample.problem_with(sample.budget_matching(solution))
    if isinstance(problem.sites, ListedSites):
        sites = problem.sites.listed
        trials = [(replace(rule, tries_every_site=True), batch) for rule, batch in trials]
    else:
        sites = uniform_sample(sample.data, _TRIAL_SITES, seed=sample.algorithm.seed + 1)
        if thorough:
            trials = [
                (replace(rule, tries_every_site=True), batch)
                for rule, batch in trials
                if _is_affordable(data, sites, batch, rule, solution.radius, sample)
            ] or trials

    trial_sites = Dataset.in_process(sites, data.width)
    bounds = [
        _bound_of(batch, problem, len(solution.centers), rule, trial_sites, solution.radius)
        for rule, batch in trials
    ]
    if max(bounds) == 0:  # the sample is too small to tell, and more witnesses are the safer guess
        return trials[-1][0]
    is_good_enough = np.array(bounds) >= _GOOD_ENOUGH * max(bounds)
    return trials[int(is_good_enough.argmax())][0]


def _rules(
    data: Dataset[Rows], solution: Solution, sample: Sample, thorough: bool
) -> Iterator[WitnessRule]:
    """Yield the rules to try, the cheapest first. If `thorough`, a pass places their thresholds."""
    problem = sample.problem
    k = len(solution.centers)
    radius = solution.radius
    name = "choosing witnesses"
    centers = solution.centers
    if thorough:
        histograms = weights_by_distance(name, data, centers, problem, radius, _DISTANCE_BINS)
    else:
        of_sample = sample.problem_with(0)
        sampled = weights_by_distance(name, sample.data, centers, of_sample, radius, _DISTANCE_BINS)
        histograms = sampled / sample.rate

    def rule(thresholds: Array, share: float) -> WitnessRule:
        own = thresholds.clip(min=_LEAST_THRESHOLD * radius)
        # A row that an initial center serves needs none of the k balls, so it is no witness.
        of_initial = np.full(len(problem.initial_centers), radius)
        return WitnessRule(
            centers=problem.all_centers(centers),
            thresholds=_OFF_TIES * np.append(own, of_initial),
            share=float(min(share, 1.0)),
        )

    budget = problem.outliers.amount
    unit = budget + k * sample.input_weight / data.n
    edges_inward = np.linspace(radius, 0, _DISTANCE_BINS + 1)
    beyond_edges = np.pad(np.cumsum(histograms[:, ::-1], axis=1), ((0, 0), (1, 0)))
    for size in _RIM_SIZES:
        per_cluster = (size * unit - budget) / k  # the outliers are witnesses in any case
        thresholds = [np.interp(per_cluster, beyond, edges_inward) for beyond in beyond_edges]
        yield rule(np.array(thresholds), share=1)
    yield rule(np.zeros(k), share=_UNIFORM_SIZE * unit / (histograms.sum() + budget))


def _witnesses_in(sample: Sample, rule: WitnessRule) -> Rows:
    costs = sample.problem.costs
    return sample.data.fold(
        "choosing witnesses",
        lambda rows, rule: rule.witnesses_among(rows, costs),
        operator.add,
        shared=rule,
    )


def _is_affordable(
    data: Dataset[Rows], sites: Rows, batch: Rows, rule: WitnessRule, radius: float, sample: Sample
) -> bool:
    """Estimate from some sites and the sample's witnesses whether all rows can be tried."""
    costs = sample.problem.costs
    nearby = _nearby(sites.points, batch.points, rule.centers, radius, costs)
    pairs = sum(len(near_sites) * len(near_witnesses) for near_sites, near_witnesses in nearby)
    all_pairs = pairs * (data.n / len(sites)) * (data.n / sample.data.n)
    return all_pairs * costs.work_per_pair <= _MOST_MULTIPLY_ADDS
