"""Opening all that a fit reads: its rows, its sites and its initial centers."""

from dataclasses import dataclass

from ..errors import InputError
from ..options import Options
from ..reading.attributes import open_weights
from ..reading.columns import Selection
from ..reading.sources.base import Source
from ..reading.tables.opening import open_long_table, open_wide_table
from .columns import choose_columns, choose_site_columns
from .side_inputs import SideInputs


@dataclass(frozen=True)
class Inputs:
    """What a fit is about to load.

    Attributes:
        source, selection: the rows, and the columns that hold their values.
        column_names: what the result calls those columns. For pairs, they are the sites.
        weight_column: the column of the rows' weights, if they are in one.
        skipped_pairs: how many bad pairs were left out of a table in long form.
    """

    source: Source
    selection: Selection
    column_names: tuple[str, ...]
    side: SideInputs
    weight_column: str | None
    skipped_pairs: int = 0


def open_inputs(source: Source, options: Options, side: SideInputs | None) -> Inputs:
    """Open the inputs. A table of costs takes passes to be understood; points take none.

    `side` is given if the side inputs of points have been read already.
    """
    attributes, source = open_weights(options.weights, source)
    weight_column = next((name for weight in attributes for name in weight.columns), None)
    if not options.is_table_of_costs:
        selection, costs = choose_columns(source, options, attributes)
        side = side or SideInputs.beside_points(options, source, selection, costs)
        return Inputs(source, selection, selection.names, side, weight_column)

    if options.pairs is None:
        _refuse_condensed_vector(source, options)
        table = open_wide_table(source, choose_site_columns(source, options, attributes), options)
        column_names = table.selection.names
    else:
        table = open_long_table(source, options.pairs, options, attributes)
        column_names = table.sites.names
    side = SideInputs.beside_table(options, source, table.sites)
    return Inputs(
        table.source, table.selection, column_names, side, weight_column, table.skipped_pairs
    )


def _refuse_condensed_vector(source: Source, options: Options) -> None:
    """Raise for a flat array, which would be read as the costs to one single site."""
    if source.is_one_dimensional and options.table is None:
        raise InputError(
            f"{source.name} is flat, and no table of costs; if it is the condensed form that pdist "
            "returns, give scipy.spatial.distance.squareform of it"
        )
