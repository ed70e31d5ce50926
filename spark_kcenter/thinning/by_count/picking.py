"""GON in each of the groups on one machine, and the move of each pick to its best row."""

import numpy as np

from ...algorithms.sampling import seeded_position
from ...kernels.arrays import Array, least_per_group
from ...kernels.farthest import Traversal, farthest_first, traverse
from ...kernels.metrics import Metric
from ...kernels.trackers import track
from ..options import Quota
from ..ranked import Drops, RankedRows

# Groups of up to this many rows are traversed all at once, as a call for each would cost more.
_SMALL_GROUP = 2**6


def thin_groups(rows: RankedRows, quota: Quota, metric: Metric, seed: int) -> Drops:
    """Return the drops of whole groups, whose rows are in the order of their numbers."""
    if (rows.groups != rows.groups[0]).any():
        rows = rows[np.argsort(rows.groups, kind="stable")]
    is_first = np.append(True, rows.groups[1:] != rows.groups[:-1])
    starts = np.flatnonzero(is_first)
    sizes = np.diff(starts, append=len(rows))

    distinct_sizes, size_of_group = np.unique(sizes, return_inverse=True)
    counts = np.array([quota.of(size) for size in distinct_sizes.tolist()])[size_of_group]
    offsets = np.array([seeded_position(size, seed) for size in distinct_sizes.tolist()])
    first_picks = offsets[size_of_group]

    nearest_picks = np.arange(len(rows))
    drops_some = counts < sizes
    small = drops_some & (sizes <= _SMALL_GROUP)
    _pick_in_small_groups(
        rows.points,
        starts[small],
        sizes[small],
        counts[small],
        first_picks[small],
        metric,
        nearest_picks,
    )
    for group in np.flatnonzero(drops_some & ~small):
        members = slice(starts[group], starts[group] + sizes[group])
        in_group = _nearest_picks(
            rows.points[members], int(counts[group]), metric, int(first_picks[group])
        )
        nearest_picks[members] = starts[group] + in_group
    return drop_for_best_rows(rows, nearest_picks, metric)


def pick(points: Array, count: int, metric: Metric) -> Traversal:
    """Return exactly `count` picks of GON, from the first point on."""
    return _filled_up(farthest_first(points, count, metric), count, len(points))


def _nearest_picks(points: Array, count: int, metric: Metric, start: int) -> Array:
    """Make exactly `count` picks of GON, and return the position of each point's nearest one."""
    tracker = track(points, metric, points[:0], count)
    picks = _filled_up(traverse(tracker, count, start), count, len(points)).picks
    assignment = tracker.assignment()
    nearest_picks = np.empty(len(points), np.intp)
    nearest_picks[assignment.positions] = picks[assignment.labels]
    nearest_picks[picks] = picks  # which matters for a pick that is a copy of an earlier one
    return nearest_picks


def _filled_up(traversal: Traversal, count: int, n: int) -> Traversal:
    """Add the first other points, if GON ended short of `count` as all n repeat its picks."""
    is_picked = np.zeros(n, bool)
    is_picked[traversal.picks] = True
    copies = np.flatnonzero(~is_picked)[: count - len(traversal.picks)]
    distances = np.append(traversal.distances, np.zeros(len(copies)))
    return Traversal(np.append(traversal.picks, copies), distances)


def drop_for_best_rows(rows: RankedRows, nearest_picks: Array, metric: Metric) -> Drops:
    """Keep the row of highest priority among those nearest to each pick. The pick wins a tie."""
    better = better_rows(rows.priorities, nearest_picks, to_beat=rows.priorities)
    kept_for_pick = np.arange(len(rows))
    kept_for_pick[nearest_picks[better]] = better
    return Drops.of(rows, rows, kept_for_pick[nearest_picks], metric)


def better_rows(priorities: Array, labels: Array, to_beat: Array) -> Array:
    """Return the position of each label's highest priority, if it is above `to_beat[label]`."""
    best = least_per_group(labels, -priorities)
    return best[priorities[best] > to_beat[labels[best]]]


def _pick_in_small_groups(
    points: Array,
    starts: Array,
    sizes: Array,
    counts: Array,
    first_picks: Array,
    metric: Metric,
    nearest_picks: Array,
) -> None:
    """Run GON in many groups in step, and write each of their points' nearest pick.

    Group i is the `sizes[i]` points from `starts[i]` on. It makes `counts[i]` picks, of which the
    first is at `first_picks[i]` within it.
    """
    group_of_row = np.repeat(np.arange(len(sizes)), sizes)
    rows = np.arange(len(group_of_row)) + (starts - (sizes.cumsum() - sizes))[group_of_row]
    keys = np.full(len(points), np.inf)
    latest_picks = starts + first_picks

    for picks_made in range(1, counts.max(initial=0) + 1):
        their_picks = latest_picks[group_of_row]
        new_keys = metric.paired_keys(points, rows, points, their_picks)
        new_keys[rows == their_picks] = -1  # below a copy's, so that no row is picked twice
        is_nearer = new_keys < keys[rows]
        keys[rows[is_nearer]] = new_keys[is_nearer]
        nearest_picks[rows[is_nearer]] = their_picks[is_nearer]

        picks_more = counts[group_of_row] > picks_made
        rows = rows[picks_more]
        group_of_row = group_of_row[picks_more]
        farthest = least_per_group(group_of_row, -keys[rows])
        latest_picks[group_of_row[farthest]] = rows[farthest]
