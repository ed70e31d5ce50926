"""A last row of totals, which would otherwise be the farthest point and get a center."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .arrow_points import whole
from .batch import Batch
from .numerals import parse_numbers
from .unpacking import is_list

_LABELS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "suma"}


def with_totals_marked(batches: Iterator[Batch]) -> Iterator[Batch]:
    """For batches up to a file's end: its last row is broken if it is named and sized as a sum."""
    last = next(batches, None)
    for batch in batches:
        assert last is not None
        yield last
        last = batch
    if last is not None and _ends_in_totals(last):
        last = replace(last, broken=last.broken | {len(last) - 1: "a row of totals"})
    if last is not None:
        yield last


def _ends_in_totals(batch: Batch) -> bool:
    if batch.decimal is None:
        return False
    texts = [whole(column) for column in batch.rows.columns if not is_list(column.type)]
    if not any((cells[-1].as_py() or "").strip(" :").casefold() in _LABELS for cells in texts):
        return False
    sizes = (
        np.abs(np.asarray(parse_numbers(cells, batch.decimal).fill_null(0))) for cells in texts
    )
    return any(size[-1] > size[:-1].max(initial=0) for size in sizes)
