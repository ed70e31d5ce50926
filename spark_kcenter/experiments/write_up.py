"""Writing a study's results into its folder.

results.md has the tables to read, each with a plot if matplotlib is installed. tables.csv has a
line for each of their cells, and runs.csv one for each run. A table or a cell for which nothing has
been run yet is left out.
"""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

from ..errors import warn
from .plan import Table, TableCell
from .trial import Measures, StudyTrial

_RADIUS_DIGITS = 4  # significant ones; the paper prints as many
_OTHER_DIGITS = 2  # for seconds and rounds, which vary too much for more

_PLOT_INCHES = (5.6, 3.6)
_PLOT_DPI = 110  # with the size, some 600 pixels across: the width of a page of Markdown
_TITLE_POINTS = 10  # small enough for the longest title to fit
_LEGEND_POINTS = 8

_INTRODUCTION = "Each figure is a mean over the repetitions; the paper's is in brackets."


@dataclass(frozen=True)
class _FilledTable:
    """A table, with the means of those cells that have runs, and the fewest runs of any such."""

    table: Table
    means: dict[TableCell, float]
    fewest_runs: int

    @property
    def rows(self) -> list[int]:
        return sorted({cell.row for cell in self.means})

    @property
    def columns(self) -> list[str]:
        """The columns that have a mean, in the order of the plan."""
        return list(dict.fromkeys(cell.column for cell in self.means))


def write_up(folder: Path, tables: list[Table], results: Mapping[StudyTrial, Measures]) -> None:
    """Write the files anew, from all the results that there are."""
    can_plot = find_spec("matplotlib") is not None
    if not can_plot:
        warn("no plots, as matplotlib is not installed; `pip install matplotlib` adds them")

    paragraphs = ["# Results", _INTRODUCTION]
    cell_records = []
    for table in tables:
        filled = _fill(table, results)
        if filled is None:
            continue
        cell_records += [
            {
                "table": table.slug,
                "row": cell.row,
                "column": cell.column,
                "ours": mean,
                "published": table.published.get(cell),
            }
            for cell, mean in filled.means.items()
        ]
        paragraphs.append(f"## {table.title}")
        paragraphs.append(f"Runs per figure: {filled.fewest_runs}.")
        paragraphs.append(_markdown(filled))
        if can_plot:
            _write_atomically(folder / f"{table.slug}.png", _plot(filled))
            paragraphs.append(f"![{table.title}]({table.slug}.png)")

    trials = sorted(results, key=StudyTrial.sort_key)
    run_records = [trial.as_record() | results[trial] for trial in trials]
    _write_atomically(folder / "runs.csv", _csv(run_records))
    _write_atomically(folder / "tables.csv", _csv(cell_records))
    _write_atomically(folder / "results.md", "\n\n".join(paragraphs).encode() + b"\n")


def _fill(table: Table, results: Mapping[StudyTrial, Measures]) -> _FilledTable | None:
    """Average each cell over those of its repetitions that have run. Return None if none has."""
    means = {}
    run_counts = []
    for cell, trial in table.trials.items():
        values = [results[run][table.measure] for run in trial.repetitions() if run in results]
        if values:
            means[cell] = fmean(values)
            run_counts.append(len(values))
    if not means:
        return None
    return _FilledTable(table, means, fewest_runs=min(run_counts))


def _heading(column: str) -> str:
    """Return a column's name as it is printed: algorithms and data sets are in capitals."""
    return column if column.startswith("phi") else column.upper()


def _markdown(filled: _FilledTable) -> str:
    columns = filled.columns
    header = [filled.table.row_name, *map(_heading, columns)]
    right_aligned = ["--:"] * len(header)
    lines = [header, right_aligned]
    for row in filled.rows:
        cells = [_cell_text(filled, TableCell(row, column)) for column in columns]
        lines.append([f"{row:,}", *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell_text(filled: _FilledTable, cell: TableCell) -> str:
    """Return our mean, then the paper's figure in brackets if it has one."""
    if cell not in filled.means:
        return ""
    table = filled.table
    digits = _RADIUS_DIGITS if table.measure == "radius" else _OTHER_DIGITS
    text = f"{filled.means[cell]:.{digits}g}"
    if cell in table.published:
        text += f" ({table.published[cell]:g})"
    return text


def _plot(filled: _FilledTable) -> bytes:
    """Return a log-log plot as PNG: a solid line for each column, and the paper's dotted."""
    from matplotlib.figure import Figure  # only now, as it is optional

    table = filled.table
    figure = Figure(figsize=_PLOT_INCHES, layout="constrained")
    axes = figure.subplots()

    def draw(
        values: dict[TableCell, float], column: str, style: str, colour: str, label: str
    ) -> None:
        rows = [row for row in filled.rows if TableCell(row, column) in values]
        if rows:
            heights = [values[TableCell(row, column)] for row in rows]
            axes.loglog(rows, heights, style, color=colour, label=label)

    for index, column in enumerate(filled.columns):
        colour = f"C{index}"
        draw(filled.means, column, ".-", colour, _heading(column))
        draw(table.published, column, "x:", colour, f"{_heading(column)}, paper")

    axes.set_xticks(filled.rows, [f"{row:,}" for row in filled.rows])
    axes.set_xticks([], minor=True)
    axes.set(xlabel=table.row_name, ylabel=table.measure.replace("_", " "))
    axes.set_title(table.title, fontsize=_TITLE_POINTS)
    axes.legend(fontsize=_LEGEND_POINTS)

    image = io.BytesIO()
    # Without matplotlib's version in it, the file changes only if the plot does.
    figure.savefig(image, format="png", dpi=_PLOT_DPI, metadata={"Software": None})
    return image.getvalue()


def _csv(records: list[dict[str, Any]]) -> bytes:
    """Return the records as CSV, under a header of the first one's keys."""
    text = io.StringIO()
    writer = csv.DictWriter(text, fieldnames=list(records[0]) if records else [])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()


def _write_atomically(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that an interruption leaves the old one whole."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
