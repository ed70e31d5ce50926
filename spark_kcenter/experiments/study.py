"""The `experiment` command: run the trials that are missing, then write tables and plots.

A whole study takes long, so each result is appended to a journal at once. A later study in the
same folder resumes from there, and writes up the experiments of earlier ones too.
"""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, warn
from ..runtime.engine import progress
from .plan import EXPERIMENTS, StudyPlan
from .running import run_trials
from .trial import REAL_DATA, Measures, StudyTrial
from .write_up import write_up

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SETTINGS = {"spark.python.profile": "true"}  # for the session: lets stopwatch.py time the tasks


class Study:
    """Some experiments, and the folder that holds their results.

    Args:
        names: of `EXPERIMENTS`; all are run if it is empty.
        folder: a new or empty one, or that of an earlier study.
        data_folder: where the files of the real data sets are.
        quick: use smaller data; and no repetitions, unless `repeats` is given.
        repeats: a cap on the paper's repetitions of each trial.
    """

    def __init__(
        self,
        names: Sequence[str],
        folder: Path,
        data_folder: Path,
        *,
        quick: bool,
        repeats: int | None,
    ) -> None:
        unknown = [name for name in names if name not in EXPERIMENTS]
        if unknown:
            choices = ", ".join(EXPERIMENTS)
            raise InputError(f"unknown experiment {unknown[0]!r}; choose from {choices}")
        if quick and repeats is None:
            repeats = 1
        self._names = names or list(EXPERIMENTS)
        self._folder = folder
        self._data_folder = data_folder
        self._plan = StudyPlan(quick)
        self._repeats = repeats
        self._journal = folder / "runs.jsonl"  # a line of JSON for each finished trial
        is_occupied = any(folder.iterdir()) if folder.is_dir() else folder.is_file()
        if is_occupied and not self._journal.exists():
            raise InputError(
                f"{folder} holds other files; give a new folder, or an earlier study's"
            )

    def run(self, spark: Callable[[], "SparkSession"]) -> int:
        """Complete the study, and return how many runs its experiments rest on.

        `spark` gives the session. It is not called if nothing is left to run.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        results = _recover(self._journal)
        wanted = self._planned_trials()
        absent = self._absent_data(wanted - results.keys())
        wanted = {trial for trial in wanted if trial.data not in absent}

        for trials in _grouped_by_input(wanted - results.keys()):
            for trial, measures in run_trials(spark().sparkContext, trials, self._data_folder):
                results[trial] = measures
                with self._journal.open("a") as journal:
                    journal.write(json.dumps({"trial": trial.as_record(), **measures}) + "\n")
            done = len(wanted & results.keys())
            progress.info(f"{done:,} of {len(wanted):,} runs done", extra={"lasting": True})

        write_up(self._folder, self._plan.tables(list(EXPERIMENTS)), results)
        return len(wanted)

    def _planned_trials(self) -> set[StudyTrial]:
        """Return every run that the experiments need. Tables that have a run in common share it."""
        planned: set[StudyTrial] = set()
        for table in self._plan.tables(self._names):
            for trial in table.trials.values():
                planned.update(trial.repetitions()[: self._repeats])
        return planned

    def _absent_data(self, trials: set[StudyTrial]) -> set[str]:
        """Return the real data sets that these trials need and cannot find, and warn of each."""
        needed = {trial.data for trial in trials}
        absent = set()
        for data, (_, file_name) in REAL_DATA.items():
            if data in needed and not (self._data_folder / file_name).is_file():
                warn(f"skipping {file_name}, which is not in {self._data_folder}; see --data")
                absent.add(data)
        return absent


def _recover(journal: Path) -> dict[StudyTrial, Measures]:
    """Return the results so far. Create the file, or remove a last line that was cut short."""
    journal.touch()
    whole_lines, last_newline, _unfinished = journal.read_bytes().rpartition(b"\n")
    os.truncate(journal, len(whole_lines) + len(last_newline))
    results = {}
    for line in whole_lines.splitlines():
        record = json.loads(line)
        trial = StudyTrial.from_record(record.pop("trial"))
        results[trial] = record
    return results


def _grouped_by_input(trials: set[StudyTrial]) -> Iterator[list[StudyTrial]]:
    """Yield, in a fixed order, the groups of trials that can share one cached copy of the data."""

    def input_of(trial: StudyTrial) -> tuple[str, int | None, int, int]:
        return trial.data, trial.n, trial.graph, trial.machines

    ordered = sorted(trials, key=lambda trial: (input_of(trial), trial.sort_key()))
    for _, group in groupby(ordered, input_of):
        yield list(group)
