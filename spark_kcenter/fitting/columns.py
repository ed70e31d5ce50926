"""Which of a source's columns make a row's values, and how those are measured."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..kernels.choosing import make_metric, metric_class
from ..kernels.layouts import Content
from ..kernels.sparse_metrics import SPARSE_METRICS
from ..limits import MAX_DIMENSION
from ..options import ColumnChoice, ReadingOptions
from ..problem.costs import Distances
from ..reading.attributes import Attribute
from ..reading.columns import Selection, resolve_choice
from ..reading.selecting import select, within_limits
from ..reading.sources.base import Source


def choose_site_columns(
    source: Source, options: ReadingOptions, attributes: Sequence[Attribute] = ()
) -> Selection:
    """Return the columns of a wide table of costs that are its sites."""
    return _select(source, options, Content.COSTS, attributes)


def choose_columns(
    source: Source, options: ReadingOptions, attributes: Sequence[Attribute] = ()
) -> tuple[Selection, Distances]:
    """Return the columns of points and their distances, not yet scaled. This makes no pass.

    The columns of the `attributes` are read too, but are never coordinates.
    """
    selection = _select(source, options, metric_class(options.metric).content, attributes)
    stays_sparse = _is_stored_sparsely(source, selection) and _works_on_sparse_rows(options)
    if not stays_sparse:
        _refuse_if_too_wide_to_be_dense(selection)
    metric = make_metric(
        options.metric, selection.d, packed=options.packed_bits, sparse=stays_sparse
    )
    return selection, Distances(metric)


def _select(
    source: Source, options: ReadingOptions, content: Content, attributes: Sequence[Attribute]
) -> Selection:
    """Take the columns that the options choose, or that `read_points` did, or the default."""
    include, exclude = options.columns, options.exclude_columns
    if include is None and exclude is None:
        include, exclude = source.choice
    role_of_column = {name: each.role for each in attributes for name in each.columns}
    if role_of_column and include is None:
        excluded = resolve_choice(source.columns, exclude, source.name)
        exclude = [*(column.name for column in excluded), *role_of_column]
        if source.is_unnamed:
            include = [column.name for column in source.columns if column.name not in exclude]

    selection = _select_among(source, include, exclude, content)
    if not attributes:
        return selection
    for name in selection.names:
        if name in role_of_column:
            raise InputError(
                f"column {name!r} gives the {role_of_column[name]}, and so cannot be among the "
                "columns to measure; leave it out of those, or give it a copy"
            )
    return replace(selection, attributes=tuple(attributes))


def _select_among(
    source: Source, include: ColumnChoice, exclude: ColumnChoice, content: Content
) -> Selection:
    has_choice = include is not None or exclude is not None
    if has_choice or not source.is_unnamed:
        has_row_names = content is Content.COSTS and _has_words_for_row_names(source)
        return select(
            source.columns, source.name, include, exclude, content, has_row_names=has_row_names
        )
    # A program's own array is all values, in an order that the program knows.
    if content is Content.LATITUDE_LONGITUDE:
        return select(source.columns, source.name, range(len(source.columns)), None, content)
    return within_limits(Selection(tuple(source.columns), ()), source.name)


def _has_words_for_row_names(source: Source) -> bool:
    """Whether an index names the rows. One of numbers may only be left over from a filter."""
    return not all(name.isdigit() for name in source.row_names or ())


def _is_stored_sparsely(source: Source, selection: Selection) -> bool:
    is_one_sparse_column = len(selection.used) == 1 and selection.used[0].is_sparse
    return source.is_sparse or is_one_sparse_column


def _works_on_sparse_rows(options: ReadingOptions) -> bool:
    has_sparse_form = isinstance(options.metric, str) and options.metric in SPARSE_METRICS
    return has_sparse_form and options.scale == "none" and not options.packed_bits


def _refuse_if_too_wide_to_be_dense(selection: Selection) -> None:
    if selection.d > MAX_DIMENSION:
        raise InputError(
            f"points of {selection.d:,} values must stay sparse, which takes the metric euclidean, "
            "cosine or jaccard, and no scale or packed bits"
        )
