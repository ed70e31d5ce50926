"""Checking the rows of a table in long form, each a place, a site and a cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...kernels.arrays import Array
from ...problem.table_reading import CellRule
from ..attributes import Attribute
from ..batch import Batch
from ..columns import Column, Selection
from ..points import read_costs
from .names import names_in


class PairColumns(NamedTuple):
    """The names of the three columns."""

    place: str
    site: str
    cost: str


class CheckedPairs(NamedTuple):
    """Checked pairs, and how many bad ones were skipped.

    The table's columns are "place" and "site", as text, and "cost", which is infinite for a pair
    that is said to be unreachable. If places have weights, there is a column "weight" too.
    """

    table: pa.Table
    skipped: int


@dataclass(frozen=True)
class PairReader:
    """Turns batches into `CheckedPairs`. `origin` is what errors call the input."""

    columns: PairColumns
    rule: CellRule
    skip_bad_rows: bool
    origin: str
    weight: Attribute | None = None  # of a place, which each of its pairs repeats

    @property
    def columns_to_read(self) -> tuple[str, ...]:
        return (*self.columns, *(self.weight.columns if self.weight else ()))

    def read(self, batch: Batch) -> CheckedPairs:
        """Return the batch's pairs. Raise at a bad one, unless those are to be skipped.

        A pair whose cost alone is bad still shows that its place exists, and must be served. So
        skipping it only makes that site unreachable.
        """
        places = names_in(batch, self.columns.place)
        sites = names_in(batch, self.columns.site)
        costs = self._costs(batch)
        rows = np.arange(len(batch))
        no_pair = {
            **{f"is {why}": rows == row for row, why in list(batch.broken.items())[:1]},
            "has no place": np.asarray(places.is_null()),
            "has no site": np.asarray(sites.is_null()),
        }
        columns = {"place": places, "site": sites}
        if self.weight is not None:
            columns["weight"], bad_rows = self.weight.read(batch)
            no_pair |= {f"is bad, as {reason}": mask for mask, reason in bad_rows}
        bad_cost = {
            f"has {self.rule.negative_cost_problem}": costs < 0,
            "has a cost that is not a number": np.isnan(costs),
        }
        if not self.skip_bad_rows:
            self._raise_at_first(no_pair | bad_cost, places, sites)

        is_no_pair = np.logical_or.reduce(list(no_pair.values()))
        is_no_pair[list(batch.broken)] = True
        has_bad_cost = np.logical_or.reduce(list(bad_cost.values()))
        costs = np.where(has_bad_cost, np.inf, costs)
        table = pa.table(columns | {"cost": costs})
        skipped = int(np.count_nonzero(is_no_pair | has_bad_cost))
        return CheckedPairs(table.filter(~is_no_pair) if skipped else table, skipped)

    def _costs(self, batch: Batch) -> Array:
        """Return the (n,) float64 costs: infinity for a cell without one, and NaN for a word."""
        selection = Selection((Column(self.columns.cost, "number"),), left_out=())
        matrix, _ = read_costs(batch, selection, self.rule)
        return matrix[:, 0].astype(np.float64)

    def _raise_at_first(
        self, masks_by_problem: dict[str, Array], places: pa.Array, sites: pa.Array
    ) -> None:
        for problem, mask in masks_by_problem.items():
            if mask.any():
                row = int(mask.argmax())
                pair = f"{places[row].as_py()!r} and {sites[row].as_py()!r}"
                raise InputError(
                    f"{self.origin}: the pair of {pair} {problem}. Mend it, or leave such rows out "
                    "with --skip-bad-rows"
                )
