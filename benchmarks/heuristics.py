"""What each heuristic of refinement earns: fits with it, and with it switched off.

A heuristic stays only if, on some input, it buys 0.5% of the radius or the bound, or 15% of the
time. Each is tried on its inputs in turn, until one shows that. Times are of the processor, summed
over threads.
"""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from spark_kcenter import gon
from spark_kcenter.algorithms.sampling import uniform_hash
from spark_kcenter.experiments.synthetic import Synthetic
from spark_kcenter.kernels.curve import curve_order
from spark_kcenter.refinement import loop
from spark_kcenter.refinement.bound.tuning import TUNING as BOUND
from spark_kcenter.refinement.graph.tuning import TUNING as GRAPH
from spark_kcenter.refinement.pool.tuning import TUNING as POOL
from spark_kcenter.refinement.search.tuning import TUNING as SEARCH

from .common import POKER, available, real_points, row, synthetic, table, warm_up

WORTHWHILE_QUALITY = 0.005
WORTHWHILE_TIME = 0.15

# Each input's points, its k, and any other options.
INPUTS = {
    "pla85900": (partial(real_points, "tsplib/pla85900.tsp"), 25, {}),
    "Poker Hand": (partial(real_points, POKER), 100, {}),
    "Poker Hand, few centers": (partial(real_points, POKER), 25, {}),
    "UNIF 1M": (Synthetic.of("unif", 1_000_000).points, 25, {}),
    "UNIF 100k": (Synthetic.of("unif", 100_000).points, 100, {}),
    "GAU 200k": (Synthetic.of("gau", 200_000).points, 100, {}),
    "UNIF 50k": (Synthetic.of("unif", 50_000).points, 2000, {}),
    "UNIF 200k": (Synthetic.of("unif", 200_000).points, 8000, {}),
    "1M x 2": (partial(synthetic, "uniform", 10**6, 2), 1100, {}),
}


class Heuristic(NamedTuple):
    name: str
    switched_off: AbstractContextManager
    inputs: tuple[str, ...]


class Figures(NamedTuple):
    radius: float
    bound: float
    seconds: float


def tuned(tuning: object, **values: object) -> AbstractContextManager:
    assert values.keys() <= vars(tuning).keys()
    return patch.dict(vars(tuning), values)


def replacing(name: str, value: object) -> AbstractContextManager:
    return patch(f"spark_kcenter.refinement.{name}", value)


def random_net(pool: object, rows: np.ndarray, size: int, deadline: object) -> np.ndarray:
    return rows[np.argsort(uniform_hash(rows, 0))[:size]]


def heuristics() -> Iterator[Heuristic]:
    """Yield each heuristic, with inputs of the kind that it is for."""
    no_relaxation = replacing("loop.relaxation_for", lambda *_: None)
    no_shaking = replacing("search.relaxation._spacing_of", lambda _: 0.0)
    yield Heuristic("the relaxation", no_relaxation, ("UNIF 100k", "pla85900"))
    yield Heuristic("shaking", no_shaking, ("UNIF 100k", "pla85900"))
    yield Heuristic("the shortlist", tuned(SEARCH, short_list_size=math.inf), ("Poker Hand",))
    yield Heuristic(
        "a target that falls on the witnesses alone",
        tuned(SEARCH, dense_rows_per_center=math.inf),
        ("UNIF 100k", "UNIF 1M", "pla85900"),
    )
    yield Heuristic("cautious steps", tuned(SEARCH, cautious_step_times_k=math.inf), ("UNIF 200k",))

    yield Heuristic("the complete graph", tuned(GRAPH, complete_most_work=0), ("UNIF 50k",))
    yield Heuristic("nets", replacing("pool.pool.Pool.net", random_net), ("Poker Hand",))
    dense = ("pla85900", "UNIF 100k", "GAU 200k")
    yield Heuristic("fewer sites than rows", tuned(POOL, sites_per_center=10**9), dense)
    yield Heuristic("the Hilbert curve", replacing("pool.keeper.hilbert_order", curve_order), dense)

    no_new_witnesses = tuned(BOUND, value_needing_witnesses=0)
    halving = tuned(BOUND, least_position=0.5, most_position=0.5)
    no_lighter_weights = replacing(
        "graph.graph.NeighbourGraph.fullest_balls", lambda graph, *_: np.ones(len(graph.witnesses))
    )
    yield Heuristic("new witnesses for the LP", no_new_witnesses, ("Poker Hand",))
    yield Heuristic("an LP on the fullest balls", tuned(BOUND, first_pairs=1e12), dense)
    yield Heuristic("interpolated trials", halving, ("Poker Hand, few centers", *dense))
    yield Heuristic("lighter weights", no_lighter_weights, ("UNIF 100k", "pla85900"))
    yield Heuristic(
        "the grid's certificate",
        replacing("pool.keeper.PoolKeeper.grid_certificate", lambda *_: None),
        ("1M x 2",),
    )
    yield Heuristic(
        "no LP on evenly dense data", tuned(loop.TUNING, evenly_dense_share=1), ("1M x 2",)
    )


def fit(name: str) -> Figures:
    make_points, k, options = INPUTS[name]
    points = make_points()
    began = time.process_time()
    result = gon(points, k, refine=True, **options)
    return Figures(result.radius, result.lower_bound, time.process_time() - began)


usual_fit = cache(fit)


def main(*names: str) -> None:
    if not all(map(available, ("tsplib", POKER))):
        return
    warm_up()
    table("Without each heuristic", "heuristic", "input", "radius", "bound", "time", "earns")
    for heuristic in heuristics():
        if names and heuristic.name not in names:
            continue
        for name in heuristic.inputs:
            usual = usual_fit(name)
            with heuristic.switched_off:
                radius, bound, seconds = np.divide(fit(name), usual) - 1
            buys_quality = max(radius, -bound) >= WORTHWHILE_QUALITY
            earns = buys_quality or seconds >= WORTHWHILE_TIME
            changes = (f"{radius:+.1%}", f"{bound:+.1%}", f"{seconds:+.0%}")
            row(heuristic.name, name, *changes, "yes" if earns else "no")
            if earns:
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
