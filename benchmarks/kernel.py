"""GON on one thread, beside its compiled peers and the limit that SGEMM sets."""

from functools import partial

import fpsample
import numpy as np
from k_center import KCenter

from spark_kcenter import gon
from spark_kcenter.kernels.farthest import farthest_first
from spark_kcenter.kernels.metrics import Euclidean

from .common import KDD, POKER, available, plain_loop, race, real_points, row, synthetic, table


def ours(points, k):
    """The picks alone, and the public function with its labels, radii and bound."""
    return partial(farthest_first, points, k, Euclidean(points.shape[1])), partial(gon, points, k)


def sgemm(points, k):
    narrow = points.astype(np.float32)
    centers, out = narrow[:k].T.copy(), np.empty((4096, k), np.float32)
    tiles = [narrow[at : at + 4096] for at in range(0, len(narrow), 4096)]
    return lambda: [np.matmul(tile, centers, out=out[: len(tile)]) for tile in tiles]


def many_dimensions(name, points, k, peers=True):
    picks, whole, bare = race(*ours(points, k), sgemm(points, k))
    shape = f"{name}, {len(points):,} x {points.shape[1]}, {points.dtype}"
    if not peers:
        return row(shape, k, picks, whole, bare, "", "", "", "")
    others = race(
        lambda: fpsample.fps_sampling(points, k, start_idx=0),
        lambda: KCenter(n_clusters=k, random_state=None).fit(points),
        lambda: plain_loop(points, k),
        rounds=1,
    )
    fastest = min(others[:2])
    return row(
        shape, k, picks, whole, bare, *others, f"{fastest / picks:.1f}, {fastest / whole:.1f}"
    )


def few_dimensions(kind, k):
    points = synthetic(kind, 1_000_000, 3)
    modes = [partial(fpsample.bucket_fps_kdline_sampling, points, k, h) for h in (3, 5, 7, 9)]
    modes.append(partial(fpsample.bucket_fps_kdtree_sampling, points, k))
    if k > 1000:
        del modes[0]  # takes many seconds, and is never the best
    best_mode = modes[np.argmin(race(*modes, rounds=1))]
    picks, whole, peer = race(*ours(points, k), best_mode, rounds=7)
    row(kind, k, picks, whole, peer, f"{peer / picks:.2f}, {peer / whole:.2f}")


def main():
    speedup = "times as fast: picks, gon()"
    table("GON, 1M x 3, float32", "data", "k", "picks", "gon()", "fpsample's best mode", speedup)
    for kind in ("uniform", "clustered"):
        for k in (100, 1000, 10_000):
            few_dimensions(kind, k)

    peers = ("SGEMM", "fpsample", "k-center", "NumPy loop")
    table("GON in many dimensions", "data", "k", "picks", "gon()", *peers, speedup)
    for n, d, k in ((500_000, 32, 200), (200_000, 128, 500), (50_000, 768, 500)):
        many_dimensions("uniform", synthetic("uniform", n, d), k)
        # The peers measure every pair, so their time does not depend on the data.
        many_dimensions("clustered", synthetic("clustered", n, d), k, peers=False)
    many_dimensions("clustered", synthetic("clustered", 100_000, 64, "float64"), 200)
    for name, file, k in (
        ("Poker Hand", POKER, 100),
        ("KDD Cup", KDD, 50),
        ("optdigits", "optdigits.tes", 50),
    ):
        if available(file):
            many_dimensions(name, real_points(file), k)


if __name__ == "__main__":
    main()
