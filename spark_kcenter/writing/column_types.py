"""Telling what the columns of a text file hold, and giving them those types.

The readers leave every cell of a text file as text. On the way to Parquet or JSON, a column of
numbers should be numeric again, unless that would lose something. Its type has to be the same in
every part that is written. So each batch says which kinds of value it has, and the column gets the
type that holds all of them.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..reading.arrow_points import as_one_array
from ..reading.batch import Batch
from ..reading.formats.cells import LEADING_ZERO_OR_PLUS
from ..reading.formats.json_values import Record, column_values, to_json
from ..reading.numerals import decimal_character, parse_numbers, standard_numerals

# A column's name, and then the keys that lead into its objects, with None for a list's items.
KeyPath = tuple[str | None, ...]

_LARGEST_EXACT_INTEGER = 2**53  # in a float64
_MOST_KEYS = 1000  # objects with more are dictionaries, which as records would be nearly all nulls
_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"  # any 18 digits fit in an int64
# Cells that parse as numbers, but would lose something by it.
_CODE_FORMS = (
    LEADING_ZERO_OR_PLUS,
    r"[0-9]+E[0-9]+",  # a code such as 12E4 would lose its letter
    r"-?[0-9]{16,}",  # a long id its last digits, in a float64
)
_CODE = f"^({'|'.join(_CODE_FORMS)})$"
# More digits than a float64 has, or an exponent near or beyond its limit. Before an exponent, any
# number of digits will do, as NumPy's savetxt prints a float64 with 19.
_BEYOND_FLOAT = r"-?[0.,]*[1-9]([.,]?[0-9]){17,}|.*[eE][-+]?([3-9]|[1-9][0-9]+)[0-9]{2}"
# Where a column is no coordinate, these count as codes too.
_OTHER_CODE_FORMS = (
    _BEYOND_FLOAT,
    r"[-+]0[0-9]+",  # -007
    r"[0-9]+e[0-9]+",  # a hash such as 12e4
    r".*[0-9] [0-9].*",  # a phone number such as 123 456
)
_ANY_CODE = f"^({'|'.join(_CODE_FORMS + _OTHER_CODE_FORMS)})$"

# The kinds of value. One of JSON has the name of its Python type, such as "str", "int" or "list".
# A cell of text that is a number is an "int" or a "float". The others are:
#   negative   an integer of JSON below 0, which rules out a uint64
#   long       an integer too long for a float64; "unsigned" for an int64; "too long" for any type
#   Decimal    a number of JSON that a float64 would round
#   padded     numbers of which some end in a needless zero, as 12.50 does
#   word       NaN or infinity, which may be a name unless it stands among numbers
#   text       a cell that is no number. It makes its column text, and nothing is lost by that. A
#              "str" of JSON does not, as the numbers beside it would lose their type.
# Each type, after the kinds that it holds. The first that fits is taken.
_TYPES = (
    ({"str"}, pa.string()),
    ({"word"}, pa.string()),
    ({"bool"}, pa.bool_()),
    ({"int", "negative", "long"}, pa.int64()),
    ({"int", "long", "unsigned"}, pa.uint64()),
    ({"int", "negative", "float", "padded", "word"}, pa.float64()),
)


@dataclass
class Findings:
    """What some batches of text hold.

    Attributes:
        kinds: the kinds of value at each path. They are explained above `_TYPES`.
        fraction_lengths: by column, how many digits its cells have after the decimal mark.
        unread: JSON keys that the file's first rows lack, so that they have no column.
        has_bare_quotes: whether any is from a TSV that leaves cells with quotes in them unquoted.
    """

    kinds: defaultdict[KeyPath, set[str]] = field(default_factory=lambda: defaultdict(set))
    fraction_lengths: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    unread: set[str] = field(default_factory=set)
    has_bare_quotes: bool = False

    def look_at(self, batch: Batch, coordinates: Collection[str]) -> None:
        """Add what one batch holds. Only the `coordinates` are sure to be meant as numbers."""
        if batch.decimal is None:  # the cells have types already
            return
        self.unread |= batch.unread
        self.has_bare_quotes |= batch.has_bare_quotes
        for name in batch.rows.column_names:
            if batch.records is not None:
                parse_float = float if name in coordinates else _float_unless_rounded
                self._look_at_json((name,), json_values(batch.records, name, parse_float))
            else:
                cells = pc.utf8_trim_whitespace(as_one_array(batch.rows[name]))
                filled = cells.filter(pc.not_equal(cells, ""))
                self.kinds[name,] |= self._kinds_of_text(name, filled, batch.decimal, coordinates)

    @classmethod
    def merge(cls, parts: Iterable["Findings"]) -> "Findings":
        merged = cls()
        for part in parts:
            for path, kinds in part.kinds.items():
                merged.kinds[path] |= kinds
            for name, lengths in part.fraction_lengths.items():
                merged.fraction_lengths[name] |= lengths
            merged.unread |= part.unread
            merged.has_bare_quotes |= part.has_bare_quotes
        return merged

    def column_types(self) -> dict[str, pa.DataType | None]:
        """Return each column's type, or None where no type holds all of its values."""
        children = defaultdict(list)
        for path in self.kinds:
            children[path[:-1]].append(path)

        def type_at(path: KeyPath) -> pa.DataType | None:
            kinds = self.kinds[path]
            fields = {child[-1]: type_at(child) for child in children[path]}
            if any(each is None for each in fields.values()):
                return None
            if kinds == {"list"}:
                return pa.list_(fields[None])
            if kinds == {"dict"} and 0 < len(fields) <= _MOST_KEYS:  # Parquet has no empty record
                return pa.struct(fields)
            # Beside 3446.1, the zero of 3446.10 means something. Beside 3446.25, it does not.
            has_telling_zeros = "padded" in kinds and len(self.fraction_lengths[str(path[0])]) > 1
            if has_telling_zeros or "text" in kinds:
                return pa.string()
            return next((arrow_type for held, arrow_type in _TYPES if kinds <= held), None)

        return {str(path[0]): type_at(path) for path in children[()]}

    def _kinds_of_text(
        self, name: str, cells: pa.Array, decimal: str, coordinates: Collection[str]
    ) -> set[str]:
        """Return the kinds of a column's cells, which are trimmed and not empty."""
        if len(cells) == 0:
            return set()
        if pc.all(pc.match_substring_regex(cells, _INTEGER)).as_py():
            return {"int", "long"} if _has_match(cells, _CODE) else {"int"}
        is_code = _has_match(cells, _CODE if name in coordinates else _ANY_CODE)
        if is_code or parse_numbers(cells, decimal).null_count > 0:
            return {"text"}
        if name in coordinates:
            return {"float"}
        if not _has_match(cells, "[0-9]"):
            return {"word"}
        # Among decimal commas, 1.100 may be a thousand and more, or the number of a section.
        if _has_match(cells, "^[^,]*[.][^,]*$" if decimal == "," else "^[^.]*,[^.]*$"):
            return {"text"}
        fraction = f"[{decimal_character(decimal)}](?P<digits>[0-9]+)$"
        digits = pc.struct_field(pc.extract_regex(cells, fraction), "digits").drop_null()
        self.fraction_lengths[name].update(pc.unique(pc.utf8_length(digits)).to_pylist())
        return {"padded"} if _has_match(digits, ".0$") else {"float"}

    def _look_at_json(self, path: KeyPath, values: list[Any]) -> None:
        types = set(map(type, values)) - {type(None)}
        kinds = self.kinds[path]
        kinds.update(each.__name__ for each in types)
        if int in types:
            integers = [value for value in values if type(value) is int]
            kinds.update(map(_kind_of_integer, (min(integers), max(integers))))
            kinds.update({"negative"} if min(integers) < 0 else ())
        if types == {list}:
            self._look_at_json((*path, None), list(chain.from_iterable(filter(None, values))))
        if types == {dict}:
            members = defaultdict(list)
            for key, value in chain.from_iterable(each.items() for each in filter(None, values)):
                members[key].append(value)
            for key in list(members)[: _MOST_KEYS + 1]:
                self._look_at_json((*path, key), members[key])


def json_values(
    records: Sequence[Record], name: str, parse_float: Callable[[str], object] = float
) -> list[Any]:
    """Return a column of a JSON file as Python's own numbers, Booleans, strings and containers."""
    # JSON can spell half of a surrogate pair, which Arrow refuses.
    text = to_json(column_values(records, name)).encode(errors="replace")
    return json.loads(text, parse_float=parse_float)


def _float_unless_rounded(numeral: str) -> float | Decimal:
    return Decimal(numeral) if re.fullmatch(_BEYOND_FLOAT, numeral) else float(numeral)


def convert(cells: pa.Array, column_type: pa.DataType | None, decimal: str) -> pa.Array:
    """Return cells of text as that type. `decimal` is the file's decimal mark."""
    if column_type is None or column_type == pa.string():
        return cells
    if column_type == pa.float64():
        return parse_numbers(cells, decimal)
    numerals = standard_numerals(cells, decimal)
    if numerals.null_count == len(cells):  # the type is that of another file's JSON values
        return pa.nulls(len(cells), column_type)
    return numerals.cast(column_type)


def _has_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _kind_of_integer(value: int) -> str:
    if abs(value) <= _LARGEST_EXACT_INTEGER:
        return "int"
    if -(2**63) <= value < 2**63:
        return "long"
    return "unsigned" if 0 < value < 2**64 else "too long"
