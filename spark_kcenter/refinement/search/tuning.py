"""The local search's tuned numbers. Work is counted in pairs, as work.py explains."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchTuning:
    """How the search moves its target, chooses its witnesses and sites, and gives up."""

    # A step is the share by which the target lies below the best radius.
    boldest_step: float = 0.04
    # With many centers, a step too far leaves thousands of spots to mend. So every step but the
    # first is at most max(cautious_step_times_k / k, cautious_step_floor).
    cautious_step_times_k: float = 4
    cautious_step_floor: float = 0.01
    # The floor where not every row is a witness. A step of any size then takes many attempts.
    cautious_step_floor_if_partial: float = 0.02
    step_growth_if_easy: float = 1.5
    step_growth_if_hard: float = 0.5
    step_increment: float = 1e-4  # so that a tiny step can grow again
    step_shrinkage_if_stuck: float = 2.5
    least_useful_step: float = 5e-4  # below it, the search asks for any gain at all
    any_gain: float = 1e-6  # the step that does so; as a rule above the graph's rounding
    retreat_share: float = 0.5  # of its gap to the best radius, by which a stuck target rises
    most_retreat: float = 0.015  # of the target, so that a wide gap is closed in several retreats
    least_retreat_gap: float = 2e-3  # a stuck target so near the radius starts anew from that
    # From so many rows per center, a cover with slack always misses rows between the witnesses. The
    # target then falls on the witnesses alone, until the swaps are stuck.
    dense_rows_per_center: int = 200

    first_gain: float = 0.01  # of the radius, at which a brief first pass is content

    # For a target radius: the share of the centers that is dropped at once.
    first_drop_share: float = 0.04
    most_drop_share: float = 0.25
    drop_growth: float = 1.5  # after a success
    drop_shrinkage: float = 2.5  # after a failure
    passes_of_work_for_dropping: int = 2  # as the bound takes none meanwhile

    # The witnesses: the first net, and those that are added before each attempt.
    net_per_center: int = 8
    far_rows_per_center: int = 32  # that are looked at
    far_rows_base: int = 500
    nearly_uncovered: float = 0.95  # of the target; a cluster's farthest row beyond it is added
    uncovered_rows_per_center: int = 2  # that are added at random
    uncovered_rows_base: int = 20
    crowded_fill: float = 0.8  # of the graph's capacity, from which light witnesses are dropped
    dropped_one_in: int = 3
    stale_reach: float = 0.97  # once the radius is below this share of the reach, lists are cut

    # An attempt counts the uncovered witnesses after each stretch of swaps.
    stretch_per_pair: int = 20
    stretch_base: float = 1e6
    most_stretch_base_per_pass: float = 1 / 40  # or a tiny pool's pass ends before it can be stuck
    patient_stretches: int = 4  # without a lower count, before it is stuck
    easy_share_of_patience: float = 0.25  # a success within this much work was easy
    setup_work: float = 1e5  # of an attempt, apart from its swaps
    setup_work_per_pair: int = 2
    setup_work_per_row: int = 30

    # One swap.
    sites_per_swap: int = 32  # more find a better swap, but not by as much as they cost
    slots_per_swap: int = 50  # that are looked at, for a center that is cheap to lose
    weights_raised_per_swap: int = 32  # of the thousands of witnesses that may be uncovered
    work_per_swap: int = 100
    work_per_site: int = 8  # beside its pairs

    # Swaps by regions. A smaller region has more border, and fewer centers to spare.
    least_centers_per_region: int = 500
    most_regions: int = 16  # each copies the whole state
    fork_work_per_witness: int = 2

    # The shortlist, for each center: the sites that serve its cluster best, and random ones.
    short_list_size: int = 80  # if lists are no longer on average, all sites are tried
    best_sites_per_center: int = 32
    random_sites_per_center: int = 16
    random_sites_base: int = 500
    draws_per_witness: int = 2


@dataclass(frozen=True)
class RelaxationTuning:
    """How centers descend freely in space. A stage is some steps with one exponent."""

    cells_per_radius_in_plane: int = 14  # of the grid that thins the rows to a net
    cells_per_radius_in_space: int = 6  # in 3 or 4 dimensions, where as many would be too dear
    probed_rows: int = 256  # of the net, that tell its spacing

    steps_per_stage: int = 20
    momentum: float = 0.75
    nearby_centers: int = 16  # of a row's center, among which it looks for a nearer one
    work_per_row_and_step: int = 6

    # A row's pull is its key to the power 2 ** squarings. Squarings rise from stage to stage.
    last_squarings: int = 6
    first_squarings: float = 4.5  # less stages / stages_per_squaring; rounded down
    stages_per_squaring: int = 4
    final_squarings: tuple[int, ...] = (6, 6, 7, 7)  # of the last stages, which see the rim too
    rim_share: float = 1 / 8  # of the pool's rows, the farthest

    # The long descents, from afar. Each shakes the net with another force, in its spacings.
    # Where they land is partly luck, but more than two seldom find a better place.
    forces: tuple[float, ...] = (2, 3)
    passes_of_work: int = 4
    least_stages: int = 16
    most_stages: int = 60  # a longer descent gains no more

    short_stages: int = 4  # of the one descent that brings a brief first pass its gain


TUNING = SearchTuning()
RELAXATION = RelaxationTuning()
