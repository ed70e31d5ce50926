"""The study's results as CSV, Markdown and plots."""

import csv
import io
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

from ..errors import warn
from .plan import Table, Trial, repetitions

Results = dict[Trial, dict[str, Any]]
Means = dict[tuple[int, str], float]


def write_up(folder: Path, tables: list[Table], results: Results) -> None:
    can_plot = find_spec("matplotlib") is not None
    if not can_plot:
        warn("no plots, as matplotlib is not installed; `pip install matplotlib` adds them")
    page = ["# Results", "Each figure is a mean over the repetitions; the paper's is in brackets."]
    cells = []
    for table in tables:
        runs = {
            cell: [
                results[run][table.measure] for run in repetitions(trial, None) if run in results
            ]
            for cell, trial in table.cells.items()
        }
        means = {cell: fmean(values) for cell, values in runs.items() if values}
        if not means:
            continue
        repeats = f"Runs per figure: {min(len(runs[cell]) for cell in means)}."
        page += [f"## {table.title}", repeats, _markdown(table, means)]
        cells += [
            {"table": table.slug, "row": row, "column": column, "ours": mean}
            | {"published": table.published.get((row, column))}
            for (row, column), mean in means.items()
        ]
        if can_plot:
            _replace(folder / f"{table.slug}.png", _plot(table, means))
            page.append(f"![{table.title}]({table.slug}.png)")
    every = [asdict(trial) | results[trial] for trial in sorted(results)]
    _replace(folder / "runs.csv", _csv(every))
    _replace(folder / "tables.csv", _csv(cells))
    _replace(folder / "results.md", "\n\n".join(page).encode() + b"\n")


def _axes(means: Means) -> tuple[list[int], list[str]]:
    return sorted({row for row, _ in means}), list(dict.fromkeys(column for _, column in means))


def _heading(column: str) -> str:
    return column if column.startswith("phi") else column.upper()


def _markdown(table: Table, means: Means) -> str:
    def cell(key: tuple[int, str]) -> str:
        theirs = f" ({table.published[key]:g})" if key in table.published else ""
        return (
            f"{means[key]:.{4 if table.measure == 'radius' else 2}g}{theirs}"
            if key in means
            else ""
        )

    rows, columns = _axes(means)
    lines = [[table.row_name, *map(_heading, columns)], ["--:"] * (len(columns) + 1)]
    lines += [[f"{row:,}", *(cell((row, column)) for column in columns)] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _plot(table: Table, means: Means) -> bytes:
    from matplotlib.figure import Figure

    figure, (rows, columns) = Figure(figsize=(5.6, 3.6), layout="constrained"), _axes(means)
    axes = figure.subplots()
    for index, column in enumerate(columns):
        for values, style, name in (
            (means, ".-", _heading(column)),
            (table.published, "x:", f"{_heading(column)}, paper"),
        ):
            if shown := [row for row in rows if (row, column) in values]:
                heights = [values[row, column] for row in shown]
                axes.loglog(shown, heights, style, color=f"C{index}", label=name)
    axes.set_xticks(rows, [f"{row:,}" for row in rows])
    axes.set_xticks([], minor=True)
    axes.set(xlabel=table.row_name, ylabel=table.measure.replace("_", " "))
    axes.set_title(table.title, fontsize=10)
    axes.legend(fontsize=8)
    figure.savefig(image := io.BytesIO(), format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()


def _csv(records: list[dict[str, Any]]) -> bytes:
    writer = csv.DictWriter(text := io.StringIO(), list(records[0]) if records else [])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
