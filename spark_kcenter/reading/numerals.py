"""Recognize and parse numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5.

The driver tests a file's first cells one by one with Python's `re`, to find the numeric columns and
the decimal mark. The tasks then parse whole columns with Arrow. Both use `_number_pattern`, so that
they agree on what a number is; it may therefore use only syntax that `re` and Arrow's RE2 share.

A parameter named `decimal` is ".", "," or `UNDECIDED`.
"""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError

# The decimal mark of a file whose first rows show none. A later 1.5 is read as usual, but a later
# 1,250 is a bad cell: nothing tells whether it is about one or about a thousand.
UNDECIDED = ".?"

# What stands in for a number that is not there, in lower case.
_MISSING_VALUES = {
    "", "-", "--", "?", ".",  # typed by hand; "?" is also Weka's, and "." that of SAS and Stata
    "na", "n/a", "nan", "null", "none", "nil", "missing",
    "\\n",  # \N, from Hive, MySQL and PostgreSQL
    "inf", "-inf", "+inf", "infinity", "-infinity", "∞",
    "#n/a", "#div/0!", "#value!", "#num!", "#ref!",  # Excel's error values
}  # fmt: skip

# A cell that says "unreachable" in a table of costs: blank, inf, +Infinity, ∞, NA, NaN, n/a, null,
# None, dashes, \N, or Excel's #N/A. Its other errors and -inf are mistakes there too.
_GAP = r"(?i)^\s*(\+?inf(inity)?|∞|nan?|#?n/a|null|none|-+|\\n)?\s*$"

# A number as a program prints it, with no thousands marks: -1, 2., .5, 1e-7.
PLAIN_NUMERAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

TYPOGRAPHIC_MINUS = "\u2212"

# These group thousands under either decimal mark: 1 234 with a plain, a no-break or a narrow
# no-break space, as in France, and 1'234 with a straight or a curly apostrophe, as in Switzerland.
SPACES_AND_APOSTROPHES = " '\u00a0\u202f\u2019"

# For each decimal mark, a pattern for one mark between thousands.
_THOUSANDS_MARK = {
    UNDECIDED: f"[{SPACES_AND_APOSTROPHES}]",
    ".": f"[,{SPACES_AND_APOSTROPHES}]",
    ",": f"[.{SPACES_AND_APOSTROPHES}]",
}


def decimal_character(decimal: str) -> str:
    """Return the character that stands before a fraction: a point, unless it is a comma."""
    return "." if decimal == UNDECIDED else decimal


def _number_pattern(decimal: str) -> str:
    """Return a regular expression for one number. The examples are for a decimal point."""
    mark = f"[{decimal_character(decimal)}]"
    sign = f"[-+{TYPOGRAPHIC_MINUS}]"
    grouped_digits = rf"[1-9][0-9]{{0,2}}(?:{_THOUSANDS_MARK[decimal]}[0-9]{{3}})+"  # 12,345,678
    with_whole_part = rf"(?:[0-9]+|{grouped_digits})(?:{mark}[0-9]*)?"  # 12 or 12. or 1,234.5
    fraction_only = rf"{mark}[0-9]+"  # .5
    exponent = r"[eE][-+]?[0-9]+"  # e-7
    return rf"{sign}?(?:{with_whole_part}|{fraction_only})(?:{exponent})?"


_NUMBER_BY_MARK = {mark: re.compile(_number_pattern(mark)) for mark in ".,"}
_NUMBER_WITH_EITHER_MARK = re.compile(f"{_number_pattern('.')}|{_number_pattern(',')}")


def is_number(cell: str) -> bool:
    """Return whether the cell is a number under either decimal mark. NaN and inf are not."""
    return _NUMBER_WITH_EITHER_MARK.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    """Return whether the cell is blank, or a usual stand-in for a number, such as NA or inf."""
    return cell.strip().casefold() in _MISSING_VALUES


def is_word(cell: str) -> bool:
    """Return whether the cell is real text, and so evidence that its column is not numeric.

    An accountant's negative, (5) or 5-, is no word although it cannot be parsed. A column of those
    is thus reported as bad numbers, and not silently left out as text.
    """
    return not is_number(cell.strip(" ()-")) and not is_missing(cell)


def evident_mark(cell: str) -> str | None:
    """Return the decimal mark if the cell is a number under exactly one of the two.

    >>> evident_mark("1,5"), evident_mark("1,234.5"), evident_mark("1,234"), evident_mark("7")
    (',', '.', None, None)
    """
    marks = [mark for mark, number in _NUMBER_BY_MARK.items() if number.fullmatch(cell.strip())]
    return marks[0] if len(marks) == 1 else None


def decimal_mark(cells: Iterable[str], delimiter: str | None, origin: str) -> str:
    """Return the decimal mark of these cells: ".", "," or `UNDECIDED` if they show no mark.

    The cells that can be read in only one way vote, and the point wins a tie. If every mark is
    ambiguous, as in 1.234, the one that is usual with this delimiter is accepted. The other raises
    an InputError, as a wrong guess would be off by a factor of a thousand.
    """
    votes = {".": 0, ",": 0}
    ambiguous_examples: dict[str, str] = {}  # by the mark that they contain
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        mark = evident_mark(cell)
        if mark is not None:
            votes[mark] += 1
        elif is_number(cell):
            ambiguous_mark = "," if "," in cell else "."
            ambiguous_examples[ambiguous_mark] = cell.strip()

    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if not ambiguous_examples:
        return UNDECIDED

    # Excel separates cells by semicolons in the countries that write decimal commas.
    usual_mark = "," if delimiter == ";" else "."
    for mark, example in ambiguous_examples.items():
        if mark != usual_mark:
            raise InputError(
                f"{origin}: is the mark in {example} a decimal one, or between thousands? Name the "
                "decimal mark with --decimal , or --decimal ."
            )
    return usual_mark


def standard_numerals(cells: pa.Array, decimal: str) -> pa.Array:
    """Rewrite strings so that Arrow can cast them, with null where a cell holds no number.

    >>> standard_numerals(pa.array([" +1.234,5", "n/a"]), ",").to_pylist()
    ['1234.5', None]
    """
    cells = pc.utf8_trim_whitespace(cells)
    holds_number = pc.match_substring_regex(cells, f"^{_number_pattern(decimal)}$")
    numerals = pc.if_else(holds_number, cells, None)
    plus_or_thousands_mark = f"^[+]|{_THOUSANDS_MARK[decimal]}"
    numerals = pc.replace_substring_regex(numerals, plus_or_thousands_mark, "")
    numerals = pc.replace_substring(numerals, TYPOGRAPHIC_MINUS, "-")
    return pc.replace_substring(numerals, ",", ".")


def parse_numbers(cells: pa.Array, decimal: str) -> pa.Array:
    """Parse strings as float64, with null where a cell holds no number."""
    if decimal != ",":
        try:
            return cells.cast(pa.float64())  # most files were written by a program, and this is all
        except pa.ArrowInvalid:
            pass
    return standard_numerals(cells, decimal).cast(pa.float64())


def are_unreachable(cells: pa.Array) -> pa.Array:
    """Return a Boolean per string: whether it is null, blank, infinite or says "no value"."""
    return pc.match_substring_regex(cells, _GAP).fill_null(True)


def with_booleans_as_numerals(cells: pa.Array) -> pa.Array:
    """Replace the strings "true" and "false", in any case and padding, by "1" and "0"."""
    cells = pc.replace_substring_regex(cells, r"(?i)^\s*true\s*$", "1")
    return pc.replace_substring_regex(cells, r"(?i)^\s*false\s*$", "0")
