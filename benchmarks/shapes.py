"""Is there a shape on which the kernel loses to a plain NumPy loop?"""

from functools import partial

from spark_kcenter.kernels.farthest import farthest_first
from spark_kcenter.kernels.metrics import Euclidean

from .common import plain_loop, race, row, synthetic, table

DIMENSIONS = (2, 4, 8, 16, 32, 128, 1024)


def ratio(kind, n, d, k):
    points = synthetic(kind, n, d)
    steps = min(k, max(10, 10**7 // (n * d)))  # every step of the loop takes the same time
    rounds = max(1, min(20, 10**8 // (n * d * k)))
    kernel = partial(farthest_first, points, k, Euclidean(d))
    ours, plain = race(kernel, partial(plain_loop, points, steps), rounds=rounds)
    return ours / (plain * k / steps)


def main():
    title = "The kernel's time over the plain loop's: the worse of uniform and clustered"
    table(title, "n", "k", *(f"d = {d}" for d in DIMENSIONS))
    for n, ks in ((1000, (2, 5, 10, 25, 100, 1000)), (20_000, (2, 5, 10, 25, 100, 10_000))):
        for k in ks:
            worst = (
                max(ratio(kind, n, d, k) for kind in ("uniform", "clustered")) for d in DIMENSIONS
            )
            row(n, k, *(f"{value:.2f}" for value in worst))


if __name__ == "__main__":
    main()
