"""The pool's tuned numbers."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class PoolTuning:
    """How large the pool is, and what it is made of."""

    usual_rows: int = 2**17  # enough for a few hundred centers, and quick to evaluate
    ample_rows_per_center: int = 128  # with fewer, what is good on the pool may be poor on the data
    least_rows_per_center: int = 8  # even if that is more than `most_values`
    most_values: int = 2**23  # rows times their width: 64 MB of float64
    least_rows: int = 32  # whatever the user's capacity

    # A neighbour graph takes 8 bytes for each pair.
    pairs_per_row: int = 256
    most_pairs: int = 2**25

    # In few dimensions. Finer sites change the radius by less than the next pass can mend.
    sites_per_center: int = 768
    spare_centers: int = 8  # added to k for that, as sites are cheap where centers are few
    least_thinning: float = 0.7  # if over this share of the rows would be sites, all of them are
    # By dimension, about how many cells of a grid one cluster fills, if their side is its radius.
    cells_per_cluster: dict[int, float] = field(default_factory=lambda: {1: 3, 2: 2.5, 3: 3, 4: 3})
    probed_sites: int = 2**15  # their balls tell about how much a certificate will prove
    ample_sites_per_center: int = 16  # with fewer, no site is near where a center would best be

    # The rows that passes have brought: their share of the pool, and the passes that fill it.
    brought_share: float = 0.5
    passes_remembered: int = 4

    net_slack: float = 1.5  # up to this multiple of a net's size, all the rows are taken
    net_picks_between_deadline_checks: int = 2**12

    box_fanout: int = 48  # points in a small box, and small boxes in a large one
    pairs_at_once: int = 2**22  # that are listed to add up weights


TUNING = PoolTuning()
