"""Reading an input as a model reads it. `assign`, `verify` and `predict` all begin here."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..model import Model
from ..options import WeightChoice
from ..problem.sites import CostTable
from .attributes import open_weights
from .columns import Selection, folded
from .selecting import columns_like
from .sources.base import Source
from .tables.opening import as_model_reads
from .tables.wide import WideTable


def open_for_model(
    source: Source,
    model: Model,
    *,
    pairs: Sequence[str] | None,
    skip_bad_rows: bool,
    weights: WeightChoice = None,
) -> tuple[Source, Selection]:
    """Return the rows to label, and their columns that answer to the model's, matched by name.

    `pairs` names the columns of a table of costs in long form, if they differ from the fit's.
    Labelling needs no weights, so they are read only if `weights` gives them.
    """
    model.check_crs(source.crs, source.name)
    attributes, source = open_weights(weights, source)
    sites = model.sites
    if isinstance(sites, CostTable):
        if pairs is None:
            pairs = _pair_columns_of_fit(source, sites)
        if pairs is not None:
            from .tables.long import LongTable  # only now, as it loads Arrow

            long_table = LongTable(
                source,
                pairs,
                sites.costs.cell_rule,
                skip_bad_rows=skip_bad_rows,
                site_names=sites.names,
                attributes=attributes,
            )
            return as_model_reads(long_table, sites.reading)
    elif pairs is not None:
        raise InputError("--pairs is for a model of a table of costs; leave it out")

    of_weights = [name for attribute in attributes for name in attribute.columns]
    columns = [column for column in source.columns if column.name not in of_weights]
    selection = columns_like(columns, source.name, model.columns, model.costs)
    selection = replace(selection, attributes=attributes)
    if isinstance(sites, CostTable):
        wide_table = WideTable(source, selection, sites.names, sites.costs.cell_rule)
        source, _ = as_model_reads(wide_table, sites.reading)
    return source, selection


def _pair_columns_of_fit(source: Source, sites: CostTable) -> Sequence[str] | None:
    """Return the columns that held the fit's pairs, if it had such and the source has them too."""
    pairs = sites.reading.pairs
    present = {folded(column.name) for column in source.columns}
    if pairs is not None and all(folded(name) in present for name in pairs):
        return pairs
    return None
