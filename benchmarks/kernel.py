"""gon(), warm and on one thread, beside its compiled peers and the limit that SGEMM sets."""

import sys
from functools import partial

import fpsample
import numpy as np
from k_center import KCenter
from rdkit import Chem, DataStructs
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
from rdkit.SimDivFilters import MaxMinPicker
from threadpoolctl import threadpool_limits

from spark_kcenter import gon

from .common import DATA, POKER, available, race, real_points, row, synthetic, table, timed, warmed

MOLECULES = "chembl_10k.smi"


def best_mode(points, k):
    """Of fpsample's. Those that would take many seconds are never the best, and are left out."""
    n, d = points.shape
    heights = [h for h in (3, 5, 7, 9) if n * k / 2**h < 3e8]
    modes = [partial(fpsample.bucket_fps_kdline_sampling, points, k, h) for h in heights]
    modes.append(partial(fpsample.bucket_fps_kdtree_sampling, points, k))
    modes += [partial(fpsample.fps_sampling, points, k)] * (n * d * k < 1e8)
    return modes[np.argmin(race(*modes, rounds=1 if n > 10**5 else 5))]


def few_dimensions():
    table("3 dimensions, float32", "data", "k", "gon()", "fpsample's best mode", "times as fast")
    kinds, ks = ("uniform", "clustered"), (100, 1000, 10_000, 100_000)
    large = [(kind, 10**6, k) for kind in kinds for k in ks]
    for kind, n, k in (*large, ("uniform", 4096, 1024), ("uniform", 50_000, 4096)):
        points = synthetic(kind, n, 3)
        runners = warmed(partial(gon, points, k)), best_mode(points, k)
        ours, peer = race(*runners, rounds=2 if k > 10_000 else 4 if n > 10**5 else 30)
        row(f"{kind}, {n:,}", k, ours, peer, peer / ours)


def sgemm(points, k):
    narrow = points.astype(np.float32)
    centers, out = narrow[:k].T.copy(), np.empty((4096, k), np.float32)
    tiles = [narrow[at : at + 4096] for at in range(0, len(narrow), 4096)]
    return lambda: [np.matmul(tile, centers, out=out[: len(tile)]) for tile in tiles]


def faster_peer(points, k):
    """Both measure every pair, so on large input a tenth of the picks tells their time."""
    steps = k // 10 if points.size * k > 10**9 else k
    seconds = race(
        partial(fpsample.fps_sampling, points, steps, start_idx=0),
        partial(KCenter(n_clusters=steps, random_state=None).fit, points),
        rounds=1 if steps < k else 10,
    )
    if steps == k:
        return min(seconds)
    setup = race(
        partial(fpsample.fps_sampling, points, 1, start_idx=0),
        partial(KCenter(n_clusters=1, random_state=None).fit, points),
        rounds=1,
    )
    return min(a + (b - a) * (k - 1) / (steps - 1) for a, b in zip(setup, seconds, strict=True))


def many_dimensions():
    columns = ("gon()", "faster peer", "times as fast", "gon() / SGEMM")
    table("Many dimensions, beside fpsample and k-center", "data", "k", *columns)

    def measure(name, points, k):
        runners = warmed(partial(gon, points, k)), sgemm(points, k)
        ours, bare = race(*runners, rounds=4 if points.size > 10**6 else 30)
        peer, shape = faster_peer(points, k), f"{len(points):,} x {points.shape[1]}"
        row(f"{name}, {shape}", k, ours, peer, peer / ours, ours / bare)

    for n, d, k in ((500_000, 32, 200), (200_000, 128, 500), (50_000, 768, 500)):
        for kind in ("uniform", "clustered"):
            measure(kind, synthetic(kind, n, d), k)
    for name, file, k in (("Poker Hand", POKER, 100), ("optdigits", "optdigits.tes", 50)):
        if available(file):
            measure(name, real_points(file), k)


def analogues(n, count, width=2048):
    """Each fingerprint keeps most bits of one of 2,000 scaffolds, and adds its own."""
    random, bits = np.random.default_rng(0), np.zeros((n, width), np.uint8)
    scaffolds = random.integers(width, size=(2000, count))[random.integers(2000, size=n)]
    own = random.integers(width, size=(n, count))
    np.put_along_axis(bits, np.where(random.random((n, count)) < 0.7, scaffolds, own), 1, axis=1)
    return bits


def morgan():
    lines = (DATA / MOLECULES).read_text().splitlines()
    molecules = filter(None, (Chem.MolFromSmiles(line) for line in lines))
    return np.array(list(map(GetMorganGenerator(2, fpSize=2048).GetFingerprintAsNumPy, molecules)))


def fingerprints():
    """RDKit is handed its own packed fingerprints. `gon` is timed with and without that favour."""
    columns = ("RDKit's MaxMinPicker", "gon()", "times as fast", "on packed bits", "times as fast")
    table("Jaccard on 2,048 bits", "data", "k", *columns)
    cases = [("100,000 with about 40 set", analogues(100_000, 40), 1000)]
    if available(MOLECULES):
        bits = morgan()
        cases += [(f"Morgan, {len(bits):,} of ChEMBL", bits, k) for k in (100, 1000)]
    for name, bits, k in cases:
        packed = np.packbits(bits, axis=1, bitorder="little")
        prints = [DataStructs.CreateFromBinaryText(one.tobytes()) for one in packed]
        ours, on_packed, peer = race(
            warmed(partial(gon, bits, k, metric="jaccard")),
            partial(gon, packed, k, metric="jaccard", packed_bits=True),
            partial(MaxMinPicker().LazyBitVectorPick, prints, len(bits), k, [0]),
            rounds=3 if len(bits) > 50_000 else 9,
        )
        row(name, k, peer, ours, peer / ours, on_packed, peer / on_packed)


def two_threads():
    table("Two threads", "data", "k", "one thread", "two", "speed-up")
    for name, make, k, metric in (
        ("uniform, 200,000 x 128", partial(synthetic, "uniform", 200_000, 128), 2000, "euclidean"),
        ("uniform, 50,000 x 768", partial(synthetic, "uniform", 50_000, 768), 2000, "cosine"),
        ("100,000 fingerprints", partial(analogues, 100_000, 40), 5000, "jaccard"),
    ):
        fit = partial(gon, make(), k, metric=metric)

        def on(count, fit=fit):
            with threadpool_limits(count):
                return timed(fit)

        one, two = race(partial(on, 1), partial(on, 2), rounds=2)
        row(f"{name}, {metric}", k, one, two, one / two)


PARTS = (few_dimensions, many_dimensions, fingerprints, two_threads)

if __name__ == "__main__":
    with threadpool_limits(1):
        for part in PARTS:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part()
