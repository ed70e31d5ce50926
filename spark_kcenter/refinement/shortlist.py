"""The few sites that are worth trying, where each witness has thousands."""

import numpy as np

from ..kernels.arrays import Array
from ..kernels.compiled.jit import compiled
from .graph import Graph
from .lists import Lists, starts_of
from .pool import Cover

_BEST_PER_CENTER, _DRAWN_PER_CENTER = 32, 16
_SHORT = 80  # sites per witness; up to here all are tried


def shortlist(
    graph: Graph, radius: float, cover: Cover, weights: Array, random: np.random.Generator
) -> Array:
    """For each cluster those that would serve most of it, and a random few near the witnesses."""
    count, sizes = len(graph.pool.sites), graph.lists.sizes
    if graph.pairs <= _SHORT * len(sizes):
        return np.arange(count)
    labels = cover.labels[graph.witnesses]
    clusters = Lists(starts_of(np.bincount(labels)), np.argsort(labels).astype(np.uint32))
    best = np.full((clusters.count, _BEST_PER_CENTER), -1)
    luck = random.random(count, np.float32) / 2  # breaks ties, as weights are whole
    share = graph.share(radius)
    _best_of_each(graph.lists, graph.nearness, share, clusters, weights, luck, best)
    places = graph.lists.starts[:-1] + sizes * random.random((2, len(sizes)))
    drawn = graph.lists.members[places[:, sizes > 0].astype(np.intp)].ravel()
    drawn = random.permutation(drawn)[: _DRAWN_PER_CENTER * len(cover.centers) + 500]
    return np.unique(np.concatenate([best[best >= 0], drawn.ravel(), cover.centers]))


@compiled
def _best_of_each(
    lists: Lists,
    nearness: Array,
    share: float,
    clusters: Lists,
    weights: Array,
    luck: Array,
    best: Array,
) -> None:
    served, scores = np.zeros(len(luck), np.float32), np.zeros(best.shape[1], np.float32)
    for cluster in range(len(best)):
        members = clusters.members[clusters.starts[cluster] : clusters.starts[cluster + 1]]
        for witness in members:
            weight = np.float32(weights[witness])
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                served[lists.members[place]] += weight * np.float32(nearness[place] <= share)
        scores[:] = 0.5
        for witness in members:
            for place in range(lists.starts[witness], lists.starts[witness + 1]):
                site = lists.members[place]
                score, served[site], rank = served[site] + luck[site], 0, len(scores) - 1
                if score > scores[-1]:
                    while rank and score > scores[rank - 1]:
                        scores[rank], best[cluster, rank] = (
                            scores[rank - 1],
                            best[cluster, rank - 1],
                        )
                        rank -= 1
                    scores[rank], best[cluster, rank] = score, site
