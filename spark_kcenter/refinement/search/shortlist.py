"""The sites that are worth trying in swaps, where each witness has thousands within reach.

A swap draws a few of a witness's sites at random. Among thousands, those would seldom be good.
"""

from functools import partial

import numpy as np

from ...kernels.arrays import Array
from ...kernels.compiled.jit import compiled, inlined
from ..graph.graph import NeighbourGraph
from ..graph.lists import Lists
from ..pool.pool import Cover
from ..workers import Workers

_BEST_SITES_PER_CENTER = 32
_RANDOM_SITES_PER_CENTER = 16
_RANDOM_SITES_BASE = 500
_DRAWS_PER_WITNESS = 2


_MOST_TIE_BREAK = 0.5  # weights are whole, so less than 1 changes no order but that of ties


def shortlist(
    graph: NeighbourGraph,
    radius: float,
    cover: Cover,
    weights: Array,
    random: np.random.Generator,
    workers: Workers,
) -> Array:
    """Return ascending sites: the centers, those that serve a cluster best, and a random few.

    Each uncovered witness's nearest site is among them too, or no swap might be able to cover it.
    """
    site_count = len(graph.pool.sites)
    if graph.pair_count <= graph.pool.tuning.shortlist_from * len(graph.witnesses):
        return np.arange(site_count)

    is_listed = np.zeros(site_count, bool)
    is_listed[cover.centers] = True
    labels = cover.labels[graph.witnesses]
    clusters = Lists.of_sizes(np.bincount(labels), np.argsort(labels))
    tie_breaks = _MOST_TIE_BREAK * random.random(site_count, np.float32)
    list_best_sites = partial(
        _list_best_sites,
        graph.lists,
        graph.nearness,
        graph.nearness_at(radius),
        clusters,
        weights,
        cover.distances[graph.witnesses] > radius,
        tie_breaks,
        is_listed,
    )
    workers.split_range(list_best_sites, clusters.list_count, work=2 * graph.pair_count)

    count = _RANDOM_SITES_PER_CENTER * len(cover.centers) + _RANDOM_SITES_BASE
    is_listed[_random_neighbours(graph.lists, count, random)] = True
    return np.flatnonzero(is_listed)


def _random_neighbours(lists: Lists, count: int, random: np.random.Generator) -> Array:
    """Draw up to `count` members, with the same chance for every list however long it is."""
    sizes = lists.sizes
    places = lists.starts[:-1] + sizes * random.random((_DRAWS_PER_WITNESS, len(sizes)))
    drawn = lists.members[places[:, sizes > 0].astype(np.intp)]
    return random.permutation(drawn.ravel())[:count]


@compiled
def _list_best_sites(
    lists: Lists,
    nearness: Array,
    limit: float,
    clusters: Lists,
    weights: Array,
    is_uncovered: Array,
    tie_breaks: Array,
    is_listed: Array,
    first_cluster: int,
    stop_cluster: int,
) -> None:
    """Mark for each of some clusters the sites that cover most of its witnesses' weight.

    Also mark the nearest site of each witness that `is_uncovered`.
    """
    served = np.zeros(len(tie_breaks), np.float32)  # all zero between clusters
    best_scores = np.empty(_BEST_SITES_PER_CENTER, np.float32)
    best_sites = np.empty(_BEST_SITES_PER_CENTER, np.uint32)
    for cluster in range(first_cluster, stop_cluster):
        witnesses = clusters.members[clusters.starts[cluster] : clusters.starts[cluster + 1]]
        for witness in witnesses:
            weight = np.float32(weights[witness])
            first = lists.starts[witness]
            stop = lists.starts[witness + 1]
            for place in range(first, stop):
                served[lists.members[place]] += weight * np.float32(nearness[place] <= limit)
            if first < stop and is_uncovered[witness]:
                is_listed[lists.members[first:stop][nearness[first:stop].argmin()]] = True

        best_scores[:] = _MOST_TIE_BREAK  # which a site that serves nothing cannot beat
        for witness in witnesses:
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                site = lists.members[place]
                score = served[site] + tie_breaks[site]
                served[site] = 0
                if score > best_scores[-1]:
                    _insert(best_scores, best_sites, score, site)
        for rank in range(len(best_sites)):
            if best_scores[rank] > _MOST_TIE_BREAK:
                is_listed[best_sites[rank]] = True


@inlined
def _insert(scores: Array, sites: Array, score: float, site: int) -> None:
    """Put a site into arrays that are sorted by falling score, and drop their last."""
    rank = len(scores) - 1
    while rank > 0 and score > scores[rank - 1]:
        scores[rank] = scores[rank - 1]
        sites[rank] = sites[rank - 1]
        rank -= 1
    scores[rank] = score
    sites[rank] = site
