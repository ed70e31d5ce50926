"""One run of one algorithm on one data set: the unit that a study plans, runs and records."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

# What a trial measured, by name: wall_seconds, simulated_seconds, rounds and radius.
Measures = dict[str, float]

_PAPER_MACHINES = 50
_UNTIMED_EIM_MACHINES = 2  # EIM samples alike on any number of machines, and fewer save tasks

# The paper's repetitions.
_RUNS_ON_REAL_DATA = 4
_SYNTHETIC_GRAPHS = 3
_RUNS_PER_GRAPH = 2

_OPTIONAL_FIELDS = ("n", "capacity")  # a study's files have 0 where these are None


class RealData(NamedTuple):
    """One of the paper's public data sets, which the user has downloaded."""

    title: str
    file_name: str


REAL_DATA = {
    "poker": RealData("Poker Hand", "poker-hand-training-true.data"),
    "kdd": RealData("KDD Cup", "kddcup.data_10_percent.gz"),
}


@dataclass(frozen=True, kw_only=True)
class StudyTrial:
    """All that decides a run's result. The fields are also the keys of a study's saved records.

    Attributes:
        data: a kind of `Synthetic` data, or a key of `REAL_DATA`.
        n: the number of rows to generate; None for real data.
        graph: the seed of synthetic data. The paper calls each generated data set a graph.
        algorithm: "gon", "mrg" or "eim"; "exact" for GON in passes over the machines; or "mrg-hs"
            for MRG with Hochbaum-Shmoys as its last round.
        seed: the algorithm's own.
        phi: EIM's parameter.
        capacity: the rows that one machine may hold; None for ample.
        timed: whether the run is for its seconds, and so must have the paper's machines.
    """

    data: str
    n: int | None
    graph: int = 0
    k: int
    algorithm: str
    seed: int = 0
    phi: int = 8
    capacity: int | None = None
    timed: bool = False

    @property
    def machines(self) -> int:
        """The number of partitions to cut the data into."""
        if self.algorithm == "eim" and not self.timed:
            return _UNTIMED_EIM_MACHINES
        return _PAPER_MACHINES

    def repetitions(self) -> list[Self]:
        """Return the runs that the paper averages. Any first few differ in graph, if they can."""
        if self.data in REAL_DATA:
            return [replace(self, seed=run) for run in range(_RUNS_ON_REAL_DATA)]
        runs = range(_SYNTHETIC_GRAPHS * _RUNS_PER_GRAPH)
        return [replace(self, graph=run % _SYNTHETIC_GRAPHS, seed=run) for run in runs]

    def as_record(self) -> dict[str, Any]:
        """Return the fields as runs.jsonl and runs.csv hold them."""
        record = asdict(self)
        for name in _OPTIONAL_FIELDS:
            if record[name] is None:
                record[name] = 0
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Return the trial that `as_record` wrote."""
        fields = dict(record)
        for name in _OPTIONAL_FIELDS:
            if fields.get(name) == 0:
                fields[name] = None
        return cls(**fields)

    def sort_key(self) -> tuple[Any, ...]:
        """Return a key that orders trials by their fields, first to last."""
        return tuple(self.as_record().values())
