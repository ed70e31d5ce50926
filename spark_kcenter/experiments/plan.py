"""The study's experiments: which tables each one has, and which trial fills each cell.

Nothing runs here. A new experiment is a method of `StudyPlan`, and an entry in `EXPERIMENTS`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import ceil
from typing import NamedTuple

from ..options import ALGORITHMS
from . import published
from .trial import REAL_DATA, StudyTrial

# The rows of each synthetic data set in the paper's tables of radii, and in those over phi.
_SYNTHETIC_ROWS = {"gau": 1_000_000, "unif": 100_000, "unb": 200_000}
_PHI_ROWS = 200_000

_QUICK_DIVISOR = 10  # of the rows, in a quick plan
_FEW_KS = (2, 25, 100)  # half of the paper's, from its least to its greatest

# The timings over n.
_TIMED_KS = (10, 100)
_TIMED_SIZES = (10_000, 50_000, 200_000, 1_000_000)
_QUICK_TIMED_SIZES = (10_000, 100_000)

# MRG, when it is forced to more rounds.
_FORCED_ROUNDS = (2, 3, 4, 5)
_FORCED_ROUNDS_ROWS = 100_000
_FORCED_ROUNDS_K = 25

_EXACT_CAPACITY_DIVISOR = 20  # of the rows, so that GON cannot gather them and must take passes


class TableCell(NamedTuple):
    """A place in a table. The row is a value of what the table varies, such as k."""

    row: int
    column: str


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table whose every cell is the mean of one measure, over the repetitions of one trial.

    Attributes:
        slug: its name in tables.csv, and that of its plot's file.
        row_name: what varies from row to row.
        measure: a key of a trial's `Measures`.
        published: the paper's figures, for those cells that it has.
    """

    slug: str
    title: str
    row_name: str = "k"
    measure: str
    trials: dict[TableCell, StudyTrial]
    published: dict[TableCell, float] = field(default_factory=dict)


@dataclass(frozen=True)
class StudyPlan:
    """Makes the tables of each experiment. A quick plan has fewer rows, and fewer values of k."""

    quick: bool

    def tables(self, experiments: Sequence[str]) -> list[Table]:
        """Return the tables of these `EXPERIMENTS`, in order."""
        return [table for name in experiments for table in EXPERIMENTS[name](self)]

    def radius(self) -> list[Table]:
        """Compare the three algorithms' radii over k, on each data set."""
        return [
            Table(
                slug=f"radius-{data}",
                title=f"Radius: {self._title_of(data)}",
                measure="radius",
                trials=self._algorithms_over_k(data),
                published=_published_cells(published.RADIUS.get(data, {})),
            )
            for data in (*_SYNTHETIC_ROWS, *REAL_DATA)
        ]

    def phi(self) -> list[Table]:
        """Show what EIM's parameter phi does to its radius and its rounds."""
        return [
            self._over_phi("radius", "radius", published.PHI_RADIUS),
            self._over_phi("rounds", "rounds (3 per iteration, and 1)", {}),
        ]

    def rounds(self) -> list[Table]:
        """Show MRG's radius as less capacity forces more rounds. A quick plan does the same."""
        n = _FORCED_ROUNDS_ROWS
        k = _FORCED_ROUNDS_K
        trials = {
            TableCell(rounds, data): StudyTrial(
                data=data, n=n, k=k, algorithm="mrg", capacity=_capacity_for(rounds, n, k)
            )
            for data, rounds in product(("unif", "unb"), _FORCED_ROUNDS)
        }
        title = f"MRG's radius as it is forced to more rounds: n = {n:,}, k = {k}"
        return [
            Table(slug="rounds", title=title, row_name="rounds", measure="radius", trials=trials)
        ]

    def last_round(self) -> list[Table]:
        """Compare GON with Hochbaum-Shmoys as MRG's last round, which the paper asks about."""
        trials = {}
        for k, data in product(_FEW_KS, ("unif", "unb", "poker")):
            trials[TableCell(k, f"{data}, gon")] = self._trial(data, k, "mrg")
            trials[TableCell(k, f"{data}, hs")] = self._trial(data, k, "mrg-hs")
        title = "MRG's radius with GON or Hochbaum-Shmoys (HS) in the last round"
        return [Table(slug="last-round", title=title, measure="radius", trials=trials)]

    def exact(self) -> list[Table]:
        """Compare MRG with GON itself, run in passes over the machines. The paper does not."""
        trials = {}
        for k, data, algorithm in product(_FEW_KS, ("unif", "unb"), ("mrg", "exact")):
            capacity = self._synthetic_rows(data) // _EXACT_CAPACITY_DIVISOR
            trial = replace(self._trial(data, k, algorithm), capacity=capacity)
            trials[TableCell(k, f"{data}, {algorithm}")] = trial
        return [
            Table(
                slug=f"exact-{measure}",
                title=f"MRG beside exact GON: {heading}",
                measure=measure,
                trials=trials,
            )
            for measure, heading in (("radius", "radius"), ("rounds", "rounds, or passes"))
        ]

    def time_over_k(self) -> list[Table]:
        """Compare the three algorithms' running times as k grows."""
        tables = []
        for data in ("gau", "unif"):
            trials = self._algorithms_over_k(data)
            tables += _timing_tables(f"time-k-{data}", self._title_of(data), "k", trials)
        return tables

    def time_over_n(self) -> list[Table]:
        """Compare the three algorithms' running times as n grows."""
        sizes = _QUICK_TIMED_SIZES if self.quick else _TIMED_SIZES
        tables = []
        for k in _TIMED_KS:
            trials = {
                TableCell(n, algorithm): StudyTrial(data="gau", n=n, k=k, algorithm=algorithm)
                for n, algorithm in product(sizes, ALGORITHMS)
            }
            tables += _timing_tables(f"time-n-{k}", f"GAU, k = {k}", "n", trials)
        return tables

    def time_over_phi(self) -> list[Table]:
        """Show what phi does to EIM's running time."""
        heading = "seconds, the paper's way"
        table = self._over_phi("simulated_seconds", heading, published.PHI_SECONDS)
        return [replace(table, trials=_timed(table.trials))]

    def _over_phi(
        self, measure: str, heading: str, figures: Mapping[int, Sequence[float]]
    ) -> Table:
        """Return a table of EIM on GAU, with a column for each phi. `figures` are the paper's."""
        n = self._shrunk(_PHI_ROWS)
        trials = {
            TableCell(k, f"phi = {phi}"): StudyTrial(data="gau", n=n, k=k, algorithm="eim", phi=phi)
            for k, phi in product(self._ks(), published.PHIS)
        }
        return Table(
            slug=f"phi-{measure}",
            title=f"EIM's {heading}: GAU, n = {n:,}",
            measure=measure,
            trials=trials,
            published=_published_cells({f"phi = {phi}": figures[phi] for phi in figures}),
        )

    def _algorithms_over_k(self, data: str) -> dict[TableCell, StudyTrial]:
        return {
            TableCell(k, algorithm): self._trial(data, k, algorithm)
            for k, algorithm in product(self._ks(), ALGORITHMS)
        }

    def _trial(self, data: str, k: int, algorithm: str) -> StudyTrial:
        """Return a trial on the data set at its usual size."""
        n = None if data in REAL_DATA else self._synthetic_rows(data)
        return StudyTrial(data=data, n=n, k=k, algorithm=algorithm)

    def _title_of(self, data: str) -> str:
        if data in REAL_DATA:
            return REAL_DATA[data].title
        return f"{data.upper()}, n = {self._synthetic_rows(data):,}"

    def _ks(self) -> Sequence[int]:
        return _FEW_KS if self.quick else published.KS

    def _synthetic_rows(self, data: str) -> int:
        return self._shrunk(_SYNTHETIC_ROWS[data])

    def _shrunk(self, rows: int) -> int:
        return rows // _QUICK_DIVISOR if self.quick else rows


# By the names that the command takes, in the order of the write-up.
EXPERIMENTS: dict[str, Callable[[StudyPlan], list[Table]]] = {
    "radius": StudyPlan.radius,
    "phi": StudyPlan.phi,
    "rounds": StudyPlan.rounds,
    "last-round": StudyPlan.last_round,
    "exact": StudyPlan.exact,
    "time-k": StudyPlan.time_over_k,
    "time-n": StudyPlan.time_over_n,
    "time-phi": StudyPlan.time_over_phi,
}


def _capacity_for(rounds: int, n: int, k: int) -> int:
    """Return a capacity c at which MRG takes that many rounds.

    Each round shrinks the sample about c / k times, so n rows take log(n / k) / log(c / k) rounds
    to become k, rounded up. This aims half a round short, as far as can be from a change in that.
    """
    shrinkage_per_round = (n / k) ** (1 / (rounds - 0.5))
    return ceil(k * shrinkage_per_round)


def _published_cells(columns: Mapping[str, Sequence[float]]) -> dict[TableCell, float]:
    """Return the paper's figures by cell, from columns that have a figure for each of its k."""
    return {
        TableCell(k, column): figure
        for column, figures in columns.items()
        for k, figure in zip(published.KS, figures, strict=True)
    }


def _timed(trials: dict[TableCell, StudyTrial]) -> dict[TableCell, StudyTrial]:
    return {cell: replace(trial, timed=True) for cell, trial in trials.items()}


def _timing_tables(
    slug: str, title: str, row_name: str, trials: dict[TableCell, StudyTrial]
) -> list[Table]:
    """Return two tables of the same runs: their seconds as the paper counts, and by the clock."""
    by_the_paper = Table(
        slug=f"{slug}-paper",
        title=f"Seconds, the paper's way: {title}",
        row_name=row_name,
        measure="simulated_seconds",
        trials=_timed(trials),
    )
    by_the_clock = replace(
        by_the_paper,
        slug=f"{slug}-wall",
        title=f"Seconds on the wall: {title}",
        measure="wall_seconds",
    )
    return [by_the_paper, by_the_clock]
