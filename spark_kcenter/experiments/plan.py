"""Which runs each experiment consists of."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from typing import NamedTuple

from ..options import ALGORITHMS
from . import published

REAL_FILES = {"poker": "poker-hand-training-true.data", "kdd": "kddcup.data_10_percent.gz"}
_SIZES = {"gau": 1_000_000, "unif": 100_000, "unb": 200_000, "poker": 0, "kdd": 0}
_QUICK_KS = (2, 25, 100)


@dataclass(frozen=True, order=True)
class Trial:
    data: str
    n: int  # 0 for a real data set, which has the size it has
    graph: int  # the data's seed
    k: int
    algorithm: str  # mrg, eim, gon; exact: GON in passes; mrg-hs: Hochbaum-Shmoys in the last round
    seed: int
    phi: int = 8
    capacity: int = 0  # 0 for ample
    timed: bool = False

    @property
    def machines(self) -> int:
        """The paper's 50; EIM samples alike on any number, so untimed it saves the tasks."""
        return 2 if self.algorithm == "eim" and not self.timed else 50


Cells = dict[tuple[int, str], Trial]


class Table(NamedTuple):
    """Cell (row, column) is the mean of one measure over the repetitions of one trial."""

    slug: str
    title: str
    row_name: str
    measure: str
    cells: Cells
    published: dict[tuple[int, str], float]


def repetitions(trial: Trial, most: int | None) -> list[Trial]:
    """As in the paper: three graphs twice each, or four runs on real data."""
    if trial.data in REAL_FILES:
        return [replace(trial, seed=seed) for seed in range(4)][:most]
    return [replace(trial, graph=run % 3, seed=run) for run in range(6)][:most]


class Plan:
    """The tables of each experiment. A quick plan has a tenth of the rows and half of the k."""

    NAMES = ("radius", "phi", "rounds", "last-round", "exact", "time-k", "time-n", "time-phi")

    def __init__(self, quick: bool) -> None:
        self.shrink = 10 if quick else 1
        self.ks: tuple[int, ...] = _QUICK_KS if quick else published.KS

    def tables(self, name: str) -> list[Table]:
        return list(getattr(self, "_" + name.replace("-", "_"))())

    def _radius(self) -> list[Table]:
        return [
            Table(
                f"radius-{data}",
                f"Radius: {self._named(data)}",
                "k",
                "radius",
                self._over_k(data),
                self._published({a: published.RADIUS.get((data, a), ()) for a in ALGORITHMS}),
            )
            for data in _SIZES
        ]

    def _phi(self) -> list[Table]:
        return [
            self._over_phi("radius", "radius", published.PHI_RADIUS),
            self._over_phi("rounds", "rounds (3 per iteration, and 1)", {}),
        ]

    def _time_phi(self) -> list[Table]:
        table = self._over_phi(
            "simulated_seconds", "seconds, the paper's way", published.PHI_SECONDS
        )
        return [table._replace(cells=_timed(table.cells))]

    def _over_phi(self, measure: str, title: str, theirs: Mapping[int, tuple[float, ...]]) -> Table:
        cells = {
            (k, f"phi = {phi}"): replace(self._trial("gau", k, "eim", 200_000), phi=phi)
            for k in self.ks
            for phi in published.PHI_RADIUS
        }
        title = f"EIM's {title}: {self._named('gau', 200_000)}"
        figures = self._published({f"phi = {phi}": values for phi, values in theirs.items()})
        return Table(f"phi-{measure}", title, "k", measure, cells, figures)

    def _time_k(self) -> list[Table]:
        return [
            table
            for data in ("gau", "unif")
            for table in _timings(f"time-k-{data}", self._named(data), "k", self._over_k(data))
        ]

    def _time_n(self) -> list[Table]:
        sizes = (10_000, 100_000) if self.shrink > 1 else (10_000, 50_000, 200_000, 1_000_000)
        return [
            table
            for k in (10, 100)
            for table in _timings(
                f"time-n-{k}",
                f"GAU, k = {k}",
                "n",
                {(n, a): Trial("gau", n, 0, k, a, 0) for n in sizes for a in ALGORITHMS},
            )
        ]

    def _rounds(self) -> list[Table]:
        """Each round shrinks the sample about c / k times, which sets the capacity for r rounds."""
        cells = {}
        for data in ("unif", "unb"):
            trial = self._trial(data, 25, "mrg", 100_000 * self.shrink)
            for rounds in (2, 3, 4, 5):
                capacity = ceil(trial.k * (trial.n / trial.k) ** (1 / (rounds - 0.5)))
                cells[rounds, data] = replace(trial, capacity=capacity)
        title = "MRG's radius as it is forced to more rounds: n = 100,000, k = 25"
        return [Table("rounds", title, "rounds", "radius", cells, {})]

    def _last_round(self) -> list[Table]:
        cells = {
            (k, f"{data}, {last}"): self._trial(data, k, algorithm)
            for k in _QUICK_KS
            for data in ("unif", "unb", "poker")
            for last, algorithm in (("gon", "mrg"), ("hs", "mrg-hs"))
        }
        title = "MRG's radius with GON or Hochbaum-Shmoys (HS) in the last round"
        return [Table("last-round", title, "k", "radius", cells, {})]

    def _exact(self) -> list[Table]:
        """Not in the paper: GON itself on the 50 machines, with a twentieth of the rows as c."""
        cells = {}
        for k, data, algorithm in product(_QUICK_KS, ("unif", "unb"), ("mrg", "exact")):
            trial = self._trial(data, k, algorithm)
            cells[k, f"{data}, {algorithm}"] = replace(trial, capacity=trial.n // 20)
        return [
            Table(f"exact-{measure}", f"MRG beside exact GON: {title}", "k", measure, cells, {})
            for measure, title in (("radius", "radius"), ("rounds", "rounds, or passes"))
        ]

    def _trial(self, data: str, k: int, algorithm: str, n: int | None = None) -> Trial:
        return Trial(data, (n or _SIZES[data]) // self.shrink, 0, k, algorithm, 0)

    def _over_k(self, data: str) -> Cells:
        return {(k, a): self._trial(data, k, a) for k in self.ks for a in ALGORITHMS}

    def _named(self, data: str, n: int | None = None) -> str:
        real = {"poker": "Poker Hand", "kdd": "KDD Cup"}
        return real.get(data) or f"{data.upper()}, n = {(n or _SIZES[data]) // self.shrink:,}"

    def _published(self, columns: dict[str, tuple[float, ...]]) -> dict[tuple[int, str], float]:
        return {
            (k, column): value
            for column, values in columns.items()
            for k, value in zip(published.KS, values, strict=False)
        }


def _timed(cells: Cells) -> Cells:
    return {cell: replace(trial, timed=True) for cell, trial in cells.items()}


def _timings(slug: str, title: str, row: str, cells: Cells) -> list[Table]:
    return [
        Table(f"{slug}-{way}", f"{heading}: {title}", row, measure, _timed(cells), {})
        for way, heading, measure in (
            ("paper", "Seconds, the paper's way", "simulated_seconds"),
            ("wall", "Seconds on the wall", "wall_seconds"),
        )
    ]
