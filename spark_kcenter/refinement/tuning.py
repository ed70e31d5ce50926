"""The numbers that decide when each heuristic of refinement is used.

benchmarks/heuristics.py switches each one off, by the value in brackets, and shows what it earns.
Numbers that only size a buffer, or price a step in counted work, stand beside the code that uses
them.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """One refinement's heuristics. `Settings` has them, and hands them on with each `Pool`."""

    # In few dimensions, only so many sampled rows for each center are sites too. [infinity]
    sites_per_center: float = 768
    # With at most so many rows for each center, nearly all matter, so all are witnesses. [0]
    complete_rows_per_center: float = 32
    # In few dimensions the search takes all of up to so many, on fewer sites if need be. [0]
    spread_rows_per_center: float = 128

    # The relaxation makes a descent for each force, by which it shakes the rows, in their spacings.
    # Where a descent lands is partly luck, but more than two seldom find a better place. [(); (0,)]
    descent_forces: tuple[float, ...] = (2, 3)

    # Swaps try only a shortlist of sites if a witness has more than so many in reach. [infinity]
    shortlist_from: float = 80
    # From so many rows per center, a cover with slack always misses rows between the witnesses.
    # The target then falls on the witnesses alone, until the swaps are stuck. [infinity]
    dense_rows_per_center: float = 200
    # With many centers, a step of the target that is too long leaves thousands of spots to mend. So
    # a step is held to this over k, as a share of the radius. [infinity]
    cautious_step_times_k: float = 4

    # The pairs in the LP at a new radius. It is solved only on the fullest balls. [infinity]
    first_lp_pairs: float = 4e5
    # The LP gets new witnesses while its optimum seems to be below this multiple of k. [0]
    lp_value_needing_witnesses: float = 1.1
    # The LP's next radius is interpolated, within these shares of its bracket. [(0.5, 0.5)]
    trial_positions: tuple[float, float] = (0.25, 0.9)

    # From so many centers, the first pass is brief, and the LP may be left out. [infinity]
    many_centers: float = 1000
    # It is if the grid's certificate proves this share of the radius. The data are then evenly
    # dense: the LP could prove no more, and swaps seldom gain on the relaxation. [1]
    evenly_dense_share: float = 0.7
