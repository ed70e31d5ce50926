"""Opening a table of costs: for a fit, which works out its kind, or for a model, which knows it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...limits import MAX_DIMENSION, MAX_SPARSE_DIMENSION
from ...options import Options
from ...problem.sites import CostTable
from ...problem.sparse_table_costs import SparseTableCosts
from ...problem.table_costs import TableCosts
from ...problem.table_reading import CellRule, TableKind, TableReading
from ...rows import concatenate
from ..attributes import Attribute
from ..columns import Selection
from ..sources.base import Source
from .completing import Completion
from .kinds import kind_of, sign_of_similarities
from .survey import TableSurvey, survey_of
from .wide import WideTable
from .written import Places, WrittenTable

# A table that omits cells is kept sparse unless it is narrower, or lists a larger share of its
# cells, than this. The dense form is then the faster, and its rows are small or mostly filled.
DENSE_UP_TO_SITES = 128
DENSE_FROM_LISTED_SHARE = 0.25


class OpenedTable(NamedTuple):
    """A source with a row for each place, the selection that reads its costs, and its sites."""

    source: Source
    selection: Selection
    sites: CostTable
    skipped_pairs: int


def open_wide_table(source: Source, selection: Selection, options: Options) -> OpenedTable:
    """Open a table whose sites are the selected columns, for a fit."""
    table = WideTable(source, selection, selection.element_names, _cell_rule(options))
    if len(selection.used) > 1 and not source.is_unnamed:
        from .names import warn_of_look_alike_sites  # only now, so that an array loads no Arrow

        warn_of_look_alike_sites(table.site_names)
    return _open(table, options, pairs=None)


def open_long_table(
    source: Source, pairs: Sequence[str], options: Options, attributes: Sequence[Attribute]
) -> OpenedTable:
    """Open a table whose columns `pairs` are place, site and cost, for a fit."""
    from .long import LongTable  # only now, as it loads Arrow

    table = LongTable(
        source,
        pairs,
        _cell_rule(options),
        skip_bad_rows=options.skip_bad_rows,
        attributes=attributes,
    )
    return _open(table, options, tuple(table.pair_columns))


def _open(table: WrittenTable, options: Options, pairs: tuple[str, ...] | None) -> OpenedTable:
    given_kind = None if options.table is None else TableKind(options.table)
    kind = given_kind or TableKind.SEPARATE
    survey = None
    if table.may_share_sites and given_kind is not TableKind.SEPARATE:
        # The places that might be added as sites are listed. Unless the user says that the table is
        # one set, that is only if they are no more than its sites.
        most_other_places = MAX_SPARSE_DIMENSION if kind.is_one_set else len(table.site_names)
        survey = survey_of(table, most_other_places)
        _ask_if_similarities(table, survey, pairs, options)
        one_set, survey_of_one_set = _as_one_set(table, survey, given_kind)
        kind = given_kind or kind_of(table, survey, survey_of_one_set)
        if kind.is_one_set:
            table = one_set
            survey = survey_of_one_set
    _refuse_if_not_of_kind(table, survey, kind)

    completion = None if survey is None else _completion(table, survey, kind)
    reading = TableReading(
        kind=kind,
        pairs=pairs,
        fills_cells=completion is not None,
        added_places=0 if completion is None else len(completion.added_places),
    )
    sites = CostTable.of(table.site_names, _costs_for(table, _cell_rule(options)), reading)
    return OpenedTable(*table.completed(completion), sites, table.skipped_pairs)


def as_model_reads(table: WrittenTable, reading: TableReading) -> tuple[Source, Selection]:
    """Complete a table by the model's kind. It may be the fit's own, or hold other places."""
    if not reading.kind.has_own_sites or not table.may_share_sites:
        return table.completed(None)
    survey = survey_of(table, most_other_places=0)
    completion = _completion(table, survey, reading.kind)
    if completion is not None and len(completion.added_places) != reading.added_places:
        # This is not the fit's table, so the sites that it never names are no places of its.
        completion = replace(completion, added_places=completion.added_places[:0])
    return table.completed(completion)


def _cell_rule(options: Options) -> CellRule:
    return CellRule(options.similarity, options.no_route)


def _as_one_set(
    table: WrittenTable, survey: TableSurvey, given_kind: TableKind | None
) -> tuple[WrittenTable, TableSurvey]:
    """Return the table with all its places as sites, if it may be one set and lacks some.

    In half a table of pairs without its diagonal, for one, the first place is never named as a
    site. The table comes with its survey.
    """
    if given_kind is None:
        may_be_one_set = survey.is_place.any() and not survey.has_positive_diagonal_cell
    else:
        may_be_one_set = given_kind.is_one_set
    if not may_be_one_set or not survey.other_places:
        return table, survey
    table = table.with_more_sites(survey.other_places)
    return table, survey_of(table, most_other_places=0)


def _ask_if_similarities(
    table: WrittenTable, survey: TableSurvey, pairs: Sequence[str] | None, options: Options
) -> None:
    """Raise if the values look like similarities; or only warn, if `--table` is given."""
    sign = sign_of_similarities(survey, cost_column=None if pairs is None else pairs[2])
    if sign is None or options.similarity is not None:
        return
    doubt = (
        f"{table.source.name} may hold similarities, as {sign}. If so, give the largest that one "
        "can be, as in --similarity 100"
    )
    if options.table is None:
        raise InputError(f"{doubt}; if they are costs, name the kind with --table, such as square")
    warn(f"{doubt}; they are taken for costs")


def _refuse_if_not_of_kind(
    table: WrittenTable, survey: TableSurvey | None, kind: TableKind
) -> None:
    if len(table.site_names) > MAX_SPARSE_DIMENSION:
        raise InputError(
            f"{table.source.name} has {len(table.site_names):,} sites; the limit is "
            f"{MAX_SPARSE_DIMENSION:,}"
        )
    if not kind.has_own_sites:
        return
    if survey is None or not survey.is_place.any():
        raise InputError(
            f"--table {kind} says that places are sites, but {table.source.name} names no place as "
            "a site, and is not square; name them alike, or leave the option out"
        )
    lacks_rows = not survey.is_place.all() and not table.can_add_places
    if kind.is_one_set and (survey.has_other_places or lacks_rows):
        raise InputError(
            f"--table {kind} needs the same names for the rows and the columns of "
            f"{table.source.name}; add the missing ones, even if empty, or give --table overlapping"
        )


def _completion(table: WrittenTable, survey: TableSurvey, kind: TableKind) -> Completion | None:
    """Return what the kind adds to the table, or None if that is nothing."""
    if not kind.has_own_sites:
        return None
    added_places = np.empty(0, np.intp)
    if kind.is_one_set and table.can_add_places:
        added_places = np.flatnonzero(~survey.is_place)
    if kind is TableKind.SYMMETRIC:
        with table.source.engine() as engine, engine.step("mirroring the table"):
            cells = concatenate(table.places(engine).map(Places.cells_among_sites).collect())
        mirror = cells.transposed().as_matrix(survey.site_count, survey.site_count)
        return Completion(mirror, added_places)
    if np.isfinite(survey.own_costs).all() and not len(added_places):
        return None
    return Completion(None, added_places)


def _costs_for(table: WrittenTable, rule: CellRule) -> TableCosts:
    site_count = len(table.site_names)
    is_faster_dense = (
        site_count <= DENSE_UP_TO_SITES or table.listed_share >= DENSE_FROM_LISTED_SHARE
    )
    if table.omits_cells and (site_count > MAX_DIMENSION or not is_faster_dense):
        return SparseTableCosts(site_count, rule)
    if site_count > MAX_DIMENSION:
        raise InputError(
            f"a table with a column for each site may have {MAX_DIMENSION:,} sites, not "
            f"{site_count:,}; give it as pairs, with --pairs"
        )
    return TableCosts(site_count, rule)
