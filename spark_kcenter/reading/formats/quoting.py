"""Find where records end, in text whose quoted cells may hold line breaks.

A task that starts in the middle of a file must know whether it is inside quotes, without reading
all that comes before. Counting quotes would not tell, as real files have stray ones: 5" pipe.

Take each run of adjacent quotes. A run of even length changes nothing: it is escaped quotes, or an
empty cell. A run of odd length does one of two things.

- At the start of a cell it *toggles* the state: it opens quotes, or closes them if they are open.
- Anywhere else it *resets* the state to outside: it closes quotes, or is a mere character.

After a reset the state is known, whatever came before, so a task need only look back that far.
All of this works on bytes with NumPy, as it runs over every byte of the input.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Array

_QUOTE = ord('"')
_SPACE = ord(" ")
_LINE_FEED = ord("\n")
_CARRIAGE_RETURN = ord("\r")


def line_ends(data: bytes) -> Array:
    """Return the offset just after each line break, inside quotes or not.

    A carriage return counts only in data without a line feed, as classic Mac OS wrote it.
    """
    line_break = _LINE_FEED if b"\n" in data else _CARRIAGE_RETURN
    return np.flatnonzero(np.frombuffer(data, np.uint8) == line_break) + 1


@dataclass(frozen=True)
class Quoting:
    """How quotes affect the ends of a file's records. All data must begin at a line's start."""

    delimiter: str | None = None  # between cells; None if every line is a record, quotes or not

    @property
    def spans_lines(self) -> bool:
        """Whether a quoted cell may hold a line break."""
        return self.delimiter is not None

    def record_ends(self, data: bytes, *, starts_inside: bool = False) -> Array:
        """Return the offset just after each line break that is outside quotes."""
        ends = line_ends(data)
        run_starts, is_inside = self._quote_states(data, starts_inside)
        runs_before_end = np.searchsorted(run_starts, ends)
        return ends[~is_inside[runs_before_end]]

    def ends_inside(self, data: bytes, *, starts_inside: bool = False) -> bool:
        """Return whether a quote is open at the end of the data."""
        _, is_inside = self._quote_states(data, starts_inside)
        return bool(is_inside[-1])

    def is_never_closed(self, data: bytes) -> bool:
        """Return whether the last records of a file leave a cell's quote open."""
        return self.ends_inside(data)

    def determines_end_state(self, data: bytes) -> bool:
        """Return whether the state at the end is known without the state at the start.

        Data without an odd run of quotes is taken to lie outside them. That is right only if it is
        longer than any record may be, which the caller must see to.
        """
        run_starts, is_inside = self._quote_states(data, starts_inside=False)
        if len(run_starts) == 0:
            return True
        return bool(is_inside[-1]) == self.ends_inside(data, starts_inside=True)

    def _quote_states(self, data: bytes, starts_inside: bool) -> tuple[Array, Array]:
        """Return the offsets of the r odd runs of quotes, and the states around them.

        The states are r + 1 Booleans, true for inside: before the first run, and after each.
        """
        if self.delimiter is None or b'"' not in data:
            return np.empty(0, np.intp), np.array([starts_inside])
        # With a line break in front, every quote has a byte before it, and the first starts a cell.
        codes = np.frombuffer(b"\n" + data, np.uint8)
        run_starts = _odd_run_starts(codes)
        toggles = _start_a_cell(codes, run_starts, self.delimiter)

        # We are inside after an odd number of toggles since the last reset. Starting inside counts
        # as one toggle.
        toggles_so_far = np.cumsum(np.concatenate([[starts_inside], toggles]))
        resets = np.concatenate([[False], ~toggles])
        toggles_at_last_reset = np.maximum.accumulate(np.where(resets, toggles_so_far, 0))
        is_inside = (toggles_so_far - toggles_at_last_reset) % 2 == 1
        return run_starts - 1, is_inside


def _odd_run_starts(codes: Array) -> Array:
    """Return the offset of each run of an odd number of quotes in these uint8 codes."""
    quotes = np.flatnonzero(codes == _QUOTE)
    opens_run = np.concatenate([[True], np.diff(quotes) > 1])
    first_quotes = np.flatnonzero(opens_run)  # indices into `quotes`
    run_lengths = np.diff(first_quotes, append=len(quotes))
    return quotes[first_quotes[run_lengths % 2 == 1]]


def _start_a_cell(codes: Array, offsets: Array, delimiter: str) -> Array:
    """Return whether each offset follows a delimiter or a line break, perhaps after spaces."""
    previous = offsets - 1
    if delimiter != " ":
        is_space = codes[previous] == _SPACE
        while is_space.any():
            previous = np.where(is_space, previous - 1, previous)
            is_space = codes[previous] == _SPACE
    return np.isin(codes[previous], (_LINE_FEED, _CARRIAGE_RETURN, ord(delimiter)))
