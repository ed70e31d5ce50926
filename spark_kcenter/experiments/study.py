"""The study: run what is missing, keep each result at once, then write tables and plots."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, warn
from ..runtime.engine import progress
from .plan import REAL_FILES, Plan, Table, Trial, repetitions
from .trials import run_trials
from .write_up import write_up

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SETTINGS = {"spark.python.profile": "true"}  # lets the stopwatch into the tasks


class Study:
    def __init__(
        self, names: Sequence[str], folder: Path, data: Path, *, quick: bool, repeats: int | None
    ) -> None:
        """`repeats` caps the paper's repetitions."""
        self.repeats = repeats or (1 if quick else None)
        for name in set(names) - set(Plan.NAMES):
            raise InputError(f"unknown experiment {name!r}; choose from {', '.join(Plan.NAMES)}")
        self.names, self.folder, self.data, self.quick = names or Plan.NAMES, folder, data, quick
        self.journal = folder / "runs.jsonl"
        if (
            folder.exists()
            and not self.journal.exists()
            and (folder.is_file() or any(folder.iterdir()))
        ):
            raise InputError(
                f"{folder} holds other files; give a new folder, or an earlier study's"
            )

    def run(self, spark: Callable[[], "SparkSession"]) -> int:
        """Returns the number of runs that the results rest on."""
        self.folder.mkdir(parents=True, exist_ok=True)
        results = self._recover()
        wanted = {trial for table in self._tables(self.names) for trial in self._trials(table)}
        for data in {t.data for t in wanted - set(results)} & set(REAL_FILES):
            if not (self.data / REAL_FILES[data]).is_file():
                warn(f"skipping {REAL_FILES[data]}, which is not in {self.data}; see --data")
                wanted = {trial for trial in wanted if trial.data != data}

        for _, trials in groupby(
            sorted(wanted - set(results), key=lambda t: (_setting(t), t)), _setting
        ):
            for trial, measures in run_trials(spark().sparkContext, list(trials), self.data):
                results[trial] = measures
                with self.journal.open("a") as journal:
                    journal.write(json.dumps({"trial": asdict(trial), **measures}) + "\n")
            done = len(wanted & set(results))
            progress.info(f"{done:,} of {len(wanted):,} runs done", extra={"lasting": True})
        write_up(self.folder, self._tables(Plan.NAMES), results)
        return len(wanted)

    def _tables(self, names: Sequence[str]) -> list[Table]:
        return [table for name in names for table in Plan(self.quick).tables(name)]

    def _trials(self, table: Table) -> list[Trial]:
        return [run for trial in table.cells.values() for run in repetitions(trial, self.repeats)]

    def _recover(self) -> dict[Trial, dict[str, Any]]:
        """The runs so far. A last line cut short by an interruption is dropped."""
        self.journal.touch()
        whole = self.journal.read_bytes().rpartition(b"\n")
        os.truncate(self.journal, len(whole[0] + whole[1]))
        records = map(json.loads, whole[0].splitlines())
        return {Trial(**record.pop("trial")): record for record in records}


def _setting(trial: Trial) -> tuple[str, int, int, int]:
    return trial.data, trial.n, trial.graph, trial.machines
