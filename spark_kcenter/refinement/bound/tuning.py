"""The lower bound's tuned numbers. Work is counted in pairs, as work.py explains."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BoundTuning:
    """How trial radii are chosen, how the LP grows, and how its solution becomes a certificate."""

    least_gain: float = 1e-3  # of the radius; a smaller one is not worth a round

    # Trial radii.
    first_guess: float = 0.7  # of the reach; the bound is seldom lower, so trials start above it
    guess_below_failure: float = 0.97  # of a radius that was too high
    least_bracket: float = 0.99  # a guess is held below this share of the upper end
    least_position: float = 0.25  # of a trial in its bracket, where it is interpolated
    most_position: float = 0.9
    most_extrapolation: float = 9  # in steps of the last two trials
    nearly_proven: float = 0.99  # of a trial's radius
    room_worth_a_pass: float = 1.02  # times the bound

    # Values of the packing, as multiples of k.
    sufficient_value: float = 1 + 1e-4  # as float32 and whole weights lose a little
    aimed_value: float = 1.01  # as the sites outside the LP will take some off
    ample_value: float = 1.02  # with more, a larger radius is worth more than further rounds
    hopeless_at_first: float = 0.9  # an estimate of the optimum, after a trial's first round
    hopeless_later: float = 0.98
    value_worth_a_certificate: float = 0.85  # it may still prove a somewhat smaller radius
    value_needing_witnesses: float = 1.1  # with a lower estimate, more rows might raise it
    trend_rounds: int = 2  # a trial has stalled if the gain of so many rounds,
    trend_repeats: int = 2  # so many times over, would not be enough

    # The LP's sites. A trial starts on few, and each further round takes more.
    first_pairs: float = 4e5
    pairs_growth: int = 4
    most_growth_rounds: int = 4
    least_sites_per_witness: int = 2  # with fewer, many balls outside the LP overflow,
    ample_share_of_sites: float = 0.25  # unless this share of all sites is in it
    overfull_ball: float = 1.1  # any fuller counts as this, since the fullest crowd in a few spots
    site_noise: float = 0.3  # added at random to a ball's weight, for the same reason

    # The LP's witnesses. Where clusters are round, the best packing is spread evenly, and finely.
    net_per_center: int = 20
    dense_net_per_center: int = 80
    new_witnesses_base: int = 200  # and one for each center
    candidates_per_new_witness: int = 16  # the least covered rows, which are thinned to a net
    negligible_share: float = 0.02  # of the mean share of a site in use
    nearly_covered: float = 0.95
    idle_one_in: int = 3  # of the witnesses, at most, may have no weight

    # Solving it.
    steps_per_restart: int = 60
    pairs_per_round: float = 1e6  # a smaller LP gets several restarts in a round,
    most_restarts: int = 4  # up to this many
    step_work_per_pair: float = 1 / 3  # its loops are simpler than a swap's
    step_pairs_per_site: int = 10
    setup_work: float = 1e5
    setup_work_per_pair: int = 2
    most_limit_change: float = 2  # with outliers, squared, of the limit on a weight in one round

    # Certificates.
    whole_weight_steps: int = 2**20  # the heaviest witness's weight
    cap_above_trial: float = 1.02
    bisections: int = 7  # for the radius that one proves; the pass finds it exactly
    bisection_work_per_pair: int = 3


TUNING = BoundTuning()
