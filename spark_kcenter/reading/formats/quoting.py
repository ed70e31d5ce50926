"""Where a record ends, in text whose quoted cells may hold line breaks.

Only a run of an odd number of quotes changes anything. At the start of a cell it opens quotes, or
closes them if they are open. Anywhere else it closes them, or is a mere character, as in 5" pipe:
so after such a run we are outside, whatever came before. That lets a task find its place in the
middle of a file by looking back a little.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Array


@dataclass(frozen=True)
class Quoting:
    delimiter: str | None = None  # None where quotes never span lines

    def ends_inside(self, data: bytes, inside: bool) -> bool:
        states = self._states(data, inside)[1]
        return bool(states[-1])

    def is_settled(self, data: bytes) -> bool:
        """Whether the state at the end is known without the state at the start.

        Text without quotes counts as settled: ask about more than the longest record.
        """
        if not len(self._states(data, False)[0]):
            return True
        return self.ends_inside(data, False) == self.ends_inside(data, True)

    def record_ends(self, data: bytes, inside: bool = False) -> Array:
        """The offsets just after each line break that is outside quotes."""
        codes = np.frombuffer(data, np.uint8)
        breaks = np.flatnonzero(codes == (10 if b"\n" in data else 13))
        runs, states = self._states(data, inside)
        return breaks[~states[np.searchsorted(runs, breaks)]] + 1

    def _states(self, data: bytes, inside: bool) -> tuple[Array, Array]:
        """Where the odd runs start, and the state before the first and after each."""
        if self.delimiter is None or b'"' not in data:
            return np.empty(0, np.intp), np.array([inside])
        codes = np.frombuffer(b"\n" + data, np.uint8)
        quotes = np.flatnonzero(codes == 34)
        firsts = np.flatnonzero(np.diff(quotes, prepend=-2) > 1)
        runs = quotes[firsts[np.diff(firsts, append=len(quotes)) % 2 == 1]]
        before = runs - 1
        while self.delimiter != " " and (spaces := codes[before] == 32).any():
            before -= spaces
        flips = np.isin(codes[before], (10, 13, ord(self.delimiter)))
        flipped = np.cumsum(np.concatenate([[inside], flips]))
        at_last_reset = np.maximum.accumulate(np.where(np.append(True, flips), 0, flipped))
        return runs - 1, (flipped - at_last_reset) % 2 == 1
