"""The rules that tell what kind of table a survey shows, and that ask where it is not plain.

A proof about a misread table is worse than none. So a rule fills cells only on evidence that chance
would hardly give, and a table that may well mean something else is an error that names the option.

The evidence is a survey of the whole diagonal, and of a sample of rows and columns. A place's *own
site* is the site with its name, and a table is *one set* if its places and its sites are the same.
"""

import re

import numpy as np

from ...errors import InputError
from ...problem.table_reading import NEGLIGIBLE_COST, TableKind
from .survey import TableSurvey
from .written import WrittenTable

_LEAST_SITES_FOR_A_DOUBT = 3  # with fewer, an empty diagonal is only one or two missing cells
_LEAST_SITES_FOR_A_PLAIN_PATTERN = 4  # among 3 names, most sets of one-way routes make a triangle
_LEAST_ONE_WAY_CELLS = 3  # one or two may well be one-way streets
_UNLIKELY = 0.01  # the chance of a pattern, below which it is taken to be meant

# Names of a column in which more is nearer: similarity, cos_sim, pident, tanimoto_score.
_SIMILARITY_NAME = re.compile(
    r"(?i)(?<!dis)similar|tanimoto|affinity|correl|score$|(^|[\W_])(sim|[pf]?ident(ity)?)$"
)


def kind_of(table: WrittenTable, survey: TableSurvey, as_one_set: TableSurvey) -> TableKind:
    """Return the table's kind. Raise if the user has to say.

    `as_one_set` is its survey with every place among the sites, where that could be made.
    """
    if survey.has_positive_diagonal_cell:
        _ask_if_one_set_with_gaps(table, survey)
        return TableKind.SEPARATE
    if not survey.is_place.any() or not _pairs_places_with_their_sites(table, survey):
        return TableKind.SEPARATE
    if _is_one_way(as_one_set):
        if as_one_set.off_diagonal.is_full_triangle and _is_large_enough_to_be_plain(as_one_set):
            return TableKind.SYMMETRIC
        raise InputError(
            f"{table.source.name} gives each pair one way only. Give --table symmetric if a cost "
            "holds both ways, --table square if the routes are one-way, or --table separate if "
            "the sites are not the places"
        )
    if survey.is_one_set:
        return TableKind.SQUARE
    if np.isfinite(survey.own_costs).all():
        return TableKind.OVERLAPPING
    example = table.site_names[np.flatnonzero(survey.is_place & (survey.diagonal == np.inf))[0]]
    raise InputError(
        f"{table.source.name} has both a place and a site {example!r}, but no cost between them. "
        "Give --table overlapping if such a site is that place, --table square if every place is "
        "a site too, or --table separate if the names only coincide"
    )


def sign_of_similarities(survey: TableSurvey, cost_column: str | None) -> str | None:
    """Return why the values seem to be similarities, or None if nothing says so."""
    if cost_column is not None and _SIMILARITY_NAME.search(cost_column):
        return f"its column {cost_column!r} is named like a similarity"
    if _is_largest_on_the_diagonal(survey):
        return "each row's largest value is on the diagonal"
    return None


def _ask_if_one_set_with_gaps(table: WrittenTable, survey: TableSurvey) -> None:
    """Raise if a table with costs on its diagonal would be read otherwise as one set.

    Wards and stations may both be numbered from 1, and then the diagonal is costs like any other.
    But a table of zones may also give the time to travel within each.
    """
    if not survey.is_one_set or not _is_large_enough_to_be_plain(survey):
        return
    is_half = _is_one_way(survey) and survey.off_diagonal.is_full_triangle
    has_gap_on_diagonal = table.is_paired_by_name and (survey.diagonal == np.inf).any()
    if is_half or has_gap_on_diagonal:
        raise InputError(
            f"{table.source.name} has missing cells, and its places may be its sites. Give --table "
            "symmetric if they are and a cost holds both ways, --table square if it does not, or "
            "else --table separate"
        )


def _pairs_places_with_their_sites(table: WrittenTable, survey: TableSurvey) -> bool:
    """Whether a place's own site is really that place. Raise where a square table leaves it open.

    Its diagonal has only zeros and missing cells. Any table may be square by chance.
    """
    is_missing = survey.own_costs == np.inf
    if table.is_paired_by_name or table.omits_cells or not is_missing.any():
        return True
    # Without names, only a diagonal that is all missing says anything.
    if not is_missing.all() or survey.site_count < _LEAST_SITES_FOR_A_DOUBT:
        return False
    off_diagonal = survey.off_diagonal
    if off_diagonal.is_symmetric or off_diagonal.is_full_triangle:
        return True
    chance_of_empty_diagonal = off_diagonal.missing_share**survey.site_count
    if chance_of_empty_diagonal >= _UNLIKELY:
        return False
    raise InputError(
        f"{table.source.name} is square, and its whole diagonal is missing. Give --table square if "
        "row i and column i are one place, or else --table separate"
    )


def _is_one_way(survey: TableSurvey) -> bool:
    """Whether no pair is given both ways, as in half of a symmetric table."""
    off_diagonal = survey.off_diagonal
    if survey.has_other_places or off_diagonal.has_two_way_cell:
        return False
    return len(off_diagonal.one_way) >= _LEAST_ONE_WAY_CELLS


def _is_large_enough_to_be_plain(survey: TableSurvey) -> bool:
    return survey.site_count >= _LEAST_SITES_FOR_A_PLAIN_PATTERN


def _is_largest_on_the_diagonal(survey: TableSurvey) -> bool:
    if not survey.is_one_set or survey.site_count < 2:
        return False
    off_diagonal = survey.off_diagonal
    diagonal = survey.diagonal[off_diagonal.sampled_sites]
    if not (np.isfinite(diagonal) & (diagonal > NEGLIGIBLE_COST)).all():
        return False
    is_largest = (off_diagonal.largest_in_rows() <= diagonal + NEGLIGIBLE_COST).all()
    has_smaller = (off_diagonal.cells.costs < diagonal.min()).any()
    is_constant = np.ptp(diagonal) <= NEGLIGIBLE_COST
    is_no_chance = is_constant or off_diagonal.is_symmetric or _is_large_enough_to_be_plain(survey)
    return bool(is_largest and has_smaller and is_no_chance)
