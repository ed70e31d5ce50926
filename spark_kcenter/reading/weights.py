"""Reading how many people or items each row stands for."""

from ..limits import MAX_MAGNITUDE
from ..options import WeightChoice
from ..rows import Rows, WeightedRows
from .attributes import Attribute, BadRows, Number, Readout, open_attribute
from .batch import Batch
from .columns import Selection
from .sources.base import Source

ROLE = "weight"


class Weight(Number):
    """A number of at least 0. Any other makes its row a bad one."""

    def read(self, batch: Batch) -> Readout:
        values, bad_rows = super().read(batch)
        bad_rows.append(BadRows(values < 0, f"{self._described} is negative"))
        bad_rows.append(BadRows(values > MAX_MAGNITUDE, f"{self._described} is too large"))
        return Readout(values + 0.0, bad_rows)  # the addition turns -0.0 into 0.0


def open_weights(given: WeightChoice, source: Source) -> tuple[tuple[Attribute, ...], Source]:
    """Return the attributes to read for the option `weights`, and a source that has them."""
    if given is None:
        return (), source
    weight, source = open_attribute(Weight, ROLE, given, source)
    return (weight,), source


def row_type_of(selection: Selection) -> type[Rows]:
    """Return the type of the blocks to load, for a selection with or without a weight."""
    return WeightedRows if selection.attributes else Rows
