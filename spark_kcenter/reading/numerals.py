"""Numbers as people write them: a decimal point or comma, and marks between thousands."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError

_MISSING = {
    "", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "missing", "\\n",
    "inf", "-inf", "+inf", "infinity", "-infinity", "#div/0!", "#value!", "#num!", "#ref!",
    "∞",
}  # fmt: skip
_MINUS = "\u2212"
UNDECIDED = ".?"  # no mark was seen, so a comma that comes later is not guessed at
_GROUP_MARKS = {
    UNDECIDED: "[ '\u00a0\u202f\u2019]",
    ".": "[, '\u00a0\u202f\u2019]",
    ",": "[. '\u00a0\u202f\u2019]",
}


def _pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{_GROUP_MARKS[decimal]}[0-9]{{3}})+)"
    mark = f"[{decimal[0]}]"
    return rf"[-+{_MINUS}]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?"


_NUMBER = {decimal: re.compile(_pattern(decimal)) for decimal in ".,"}
_ANY_NUMBER = re.compile(f"{_pattern('.')}|{_pattern(',')}")


def is_number(cell: str) -> bool:
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_word(cell: str) -> bool:
    """Neither a number, nor an accountant's (5) or 5-, nor a usual sign that one is missing."""
    return not is_number(cell.strip(" ()-")) and not is_missing(cell)


def evident_mark(cell: str) -> str | None:
    """The decimal mark, if this number can be read with only one of them."""
    fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.strip())]
    return fits[0] if len(fits) == 1 else None


def decimal_mark(cells: Iterable[str], delimiter: str | None, origin: str) -> str:
    """The mark that these numbers use. 1.234 and 1,234 alone do not tell."""
    votes, unclear = {".": 0, ",": 0}, {}
    for cell in cells:
        if "," in cell or "." in cell:
            if mark := evident_mark(cell):
                votes[mark] += 1
            elif is_number(cell):
                unclear["," if "," in cell else "."] = cell.strip()
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if not unclear:
        return UNDECIDED
    usual = "," if delimiter == ";" else "."  # semicolons come with decimal commas, as a rule
    if set(unclear) == {usual}:
        return usual
    example = unclear["." if usual == "," else ","]
    raise InputError(
        f"{origin}: is the mark in {example} a decimal one, or between thousands? Name the decimal "
        "mark with --decimal , or --decimal ."
    )


def standard_numerals(cells: pa.Array, decimal: str) -> pa.Array:
    """Each number as a program would write it; null where a cell holds no number."""
    cells = pc.utf8_trim_whitespace(cells)
    cells = pc.if_else(pc.match_substring_regex(cells, f"^{_pattern(decimal)}$"), cells, None)
    cells = pc.replace_substring_regex(cells, f"^[+]|{_GROUP_MARKS[decimal]}", "")
    return pc.replace_substring(pc.replace_substring(cells, _MINUS, "-"), ",", ".")


def parse_numbers(cells: pa.Array, decimal: str) -> pa.Array:
    """float64, null where a cell holds no number."""
    if decimal != ",":
        try:
            return cells.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    return standard_numerals(cells, decimal).cast(pa.float64())


def are_gaps(cells: pa.Array) -> pa.Array:
    """Whether each is empty, infinite, or says that there is no value."""
    gap = r"(?i)^\s*(\+?inf(inity)?|∞|nan?|n/a|null|none|-+|\\n)?\s*$"
    return pc.match_substring_regex(cells, gap).fill_null(True)


def with_truths_as_numerals(cells: pa.Array) -> pa.Array:
    for word, numeral in (("true", "1"), ("false", "0")):
        cells = pc.replace_substring_regex(cells, rf"(?i)^\s*{word}\s*$", numeral)
    return cells
