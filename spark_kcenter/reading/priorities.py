"""Reading a priority: a number, a date, a time or a duration, which is compared exactly.

A float64 rounds an integer above 2^53, and with it a time in nanoseconds. So where any is rounded,
the priorities are complex numbers: the nearest float64, plus i times the remainder. NumPy orders
those by their real parts and then their imaginary ones, and compares them with plain floats too.
"""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..kernels.arrays import Array
from .arrow_columns import describe_columns
from .arrow_points import is_text, to_integers, to_numbers
from .attributes import Number, open_attribute
from .columns import FLOAT_BITS, ID_CHECK_ROWS, find
from .sources.base import Source
from .sources.python_tables import to_arrow_column

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_TIME_OF_DAY = re.compile(r"^(?=\d\d:\d\d)")
_BELOW_MICROSECONDS = re.compile(r"(?<=[.,]\d{6})\d+")
_LARGEST_FLOAT_IN_UINT64 = np.nextafter(2.0**64, 0)


class Priority(Number):
    """Numbers from a single column. A date or a time counts in microseconds since 1970."""

    def _values(self, cells: pa.Array, decimal: str) -> Array:
        if pa.types.is_time(cells.type):
            cells = cells.cast(pa.time64("ns")).cast(pa.int64())
        if pa.types.is_temporal(cells.type):
            return _exact_times(cells.to_numpy(zero_copy_only=False))
        return _exact_numbers(cells, decimal)


class WrittenTime(Priority):
    """A priority from dates or times that are text. A number among them makes a bad row."""

    expected = "a date such as 2020-12-31"

    def _values(self, cells: pa.Array, decimal: str) -> Array:
        if not is_text(cells.type):  # as in another of the files
            return super()._values(cells, decimal)
        return np.array([_parse_time(text or "") for text in cells.to_pylist()], complex)


def open_priority(given: object, source: Source) -> tuple[Priority, Source]:
    """Return the priority that a user has given as a column or as values, and a source with it."""
    priority, source = open_attribute(Priority, "priority", given, source)
    if priority.columns:
        (column,) = find(source.columns, priority.columns, source.name)
    else:
        first_values = pa.table({"": to_arrow_column(given)})[:ID_CHECK_ROWS]
        (column,) = describe_columns(first_values.schema, lambda _: [first_values])
    text = column.text
    if not text:
        return priority, source
    if np.isnan(_parse_time(text)):
        raise InputError(
            f"{priority.described} is {text!r}, which is not a number, nor a date or a time as in "
            "2020-12-31 23:59; convert it to one of those"
        )
    return WrittenTime(priority.role, priority.columns), source


def _exact_numbers(cells: pa.Array, decimal: str) -> Array:
    """Return (n,) priorities, with NaN for a cell that holds no number."""
    nearest = to_numbers(cells, decimal).astype(np.float64)
    if not (np.abs(nearest) >= 2**FLOAT_BITS).any():
        return nearest
    integers, is_integer = to_integers(cells)
    magnitudes = np.where(is_integer, np.abs(nearest), 0).clip(max=_LARGEST_FLOAT_IN_UINT64)
    rounded = magnitudes.astype(np.uint64)
    remainders = np.where(nearest < 0, integers + rounded, integers - rounded)  # modulo 2^64
    return nearest + 1j * remainders.view(np.int64)


def _exact_times(times: Array) -> Array:
    """Return (n,) priorities for NumPy's dates or durations, with NaN for a missing one."""
    whole = times.astype(f"{times.dtype.kind}8[us]")
    fractions = (times - whole) / np.timedelta64(1, "us")  # NaN where one is missing
    microseconds = _exact_numbers(pa.array(whole.view(np.int64), mask=np.isnat(whole)), ".")
    return microseconds + 1j * fractions if fractions.any() else microseconds


def _parse_time(text: str) -> complex:
    """Return the priority of a date or a time in ISO 8601, or NaN. Without a zone it is in UTC."""
    standard = text.strip().removesuffix(" UTC").replace("/", "-")
    try:
        time = datetime.fromisoformat(_TIME_OF_DAY.sub("1970-01-01T", standard))
    except ValueError:
        return np.nan
    microseconds = (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // _MICROSECOND
    further_digits = _BELOW_MICROSECONDS.search(standard)
    fraction = float(f"0.{further_digits[0]}") if further_digits else 0.0
    return complex(microseconds, microseconds - int(float(microseconds)) + fraction)
