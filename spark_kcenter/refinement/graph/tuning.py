"""The neighbour graph's tuned numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GraphTuning:
    """Which rows a graph starts with, and how their lists are made."""

    # Every row is a witness if they are at most so many, as nearly all would turn out to matter.
    complete_rows_per_center: int = 32
    complete_spare_rows: int = 200
    complete_most_work: float = 1e10  # half a minute of a core
    complete_most_fill: float = 0.8  # of the capacity, as the lists' sizes are only estimated

    # Otherwise a net is the start. Without a spatial index, each witness is measured to every site
    # of every new pool, so the net is held to this.
    dear_net_per_center: int = 2
    dear_net_base: int = 4000
    net_spare_rows: int = 500  # on top of any net, as a small k affords them
    net_least_distance: float = 0.5  # from the initial centers, as a share of the reach

    probed_rows: int = 32  # their lists tell how long the others' will be
    probed_sites: int = 2**13  # that those are measured to, without a spatial index
    unprobed_pairs: int = 2**24  # rows times sites, up to which it is quicker not to probe
    unprobed_density: float = 1 / 16  # the share of those pairs that is then expected
    expected_pairs_margin: float = 1.5  # room in a slab's arrays, over the estimate
    spare_pairs: int = 2**16  # and so many more

    # What one worker does at a time. Larger slabs take more memory, and end later past a deadline.
    slab_pairs: int = 2**20
    slab_multiply_adds: int = 2**34
    least_slab_rows: int = 256  # for a matrix product to run at full speed


TUNING = GraphTuning()
