"""Tell the quotes that enclose a cell from those that are part of its text, which are *bare*.

Many programs write cells as they are, above all between tabs. A parser of CSV would drop the first
two quotes of `"Big Pond" south of "Upper Weir"`, and would take all the rows below `"Old mill` for
one cell. So cells with bare quotes are first quoted as CSV has it.

A TSV's first lines decide, for the whole file, whether the quotes of a cell such as `"Weir"` are
the writer's or the text's. All else is judged by the text around a cell. So a cell is read alike
wherever the file is cut among tasks.
"""

import re
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Array
from ..numerals import is_word
from .head import LINE
from .quoting import Quoting, line_ends

# Quotes around text with no quote, tab or line break in it, which has no need of them in a TSV.
_NEEDLESSLY_QUOTED = re.compile(r'(?<![^\t\r\n])"[^"\t\r\n]*"(?![^\t\r\n])')
_QUOTED = re.compile(r'(?<![^\t\r\n])"(?:[^"]|"")*+(?:"(?![^\t\r\n])|\Z)')

# Writers of TSV differ in the text that they quote without need. There is a pattern for each habit.
# R quotes all text.
_ANY_TEXT = r'[^"\t\r\n]*'
# Excel quotes text that has a comma or a semicolon, and some programs quote an empty cell.
_TEXT_WITH_COMMAS = r'(?:[^"\t\r\n,;]*+[,;][^"\t\r\n]*)?'
# Others quote nothing. This pattern never matches.
_NO_TEXT = "(?!)"


@dataclass(frozen=True)
class CsvQuoting(Quoting):
    """Quotes enclose a cell if the closing one ends it.

    Attributes:
        simple_text: a pattern for the text in quotes that needs no closer look.
    """

    simple_text: str = '[^"]*'

    def standardize(self, text: str, *, is_cut_short: bool = False) -> str:
        """Return whole records with every quote where the rules of CSV allow one.

        If the text `is_cut_short`, its last cell may lack the closing quote.

        >>> print(CsvQuoting(",").standardize('the "Big" Pond, "a,b",5" pipe'))
        "the ""Big"" Pond","a,b","5"" pipe"
        """
        ends = rf"{re.escape(self.delimiter or '')}\r\n"
        closing = r'(?:"|\Z)' if is_cut_short else '"'
        simple_cells = re.compile(rf'(?:[^"]*[{ends}]|"{self.simple_text}"(?![^{ends}]))*+')
        quoted_cell = re.compile(rf' *("(?:[^"]|"")*+{closing}) *(?![^{ends}])')
        bare_cell = re.compile(rf"{self._bare_start}[^{ends}]*")

        pieces = []
        position = 0
        while position < len(text):
            start = _match(simple_cells, text, position).end()
            pieces.append(text[position:start])
            cell = quoted_cell.match(text, start)
            if cell and self._is_quoted(cell):
                pieces.append(cell[1])
            else:
                cell = _match(bare_cell, text, start)
                pieces.append(in_quotes(cell[0]) if '"' in cell[0] else cell[0])
            position = cell.end()
        return "".join(pieces)

    @property
    def _bare_start(self) -> str:
        """A pattern for the start of a cell with bare quotes, in which a delimiter is text."""
        return r'(?: *"[^"\r\n]*")?'

    def _is_quoted(self, cell: re.Match[str]) -> bool:
        """Return whether a cell that begins and ends with a quote is enclosed by those."""
        return True


@dataclass(frozen=True)
class TsvQuoting(CsvQuoting):
    """Quotes enclose a cell only if a writer had reason to put them, and they swallow no rows.

    Attributes:
        tabs: how many a whole row has.
    """

    tabs: int = 1

    @classmethod
    def of(cls, lines: list[str], width: int) -> "TsvQuoting":
        """Judge by a file's first lines, which have `width` columns, what its writer quotes."""
        text = "".join(lines)
        needless_count = len(_NEEDLESSLY_QUOTED.findall(text))
        has_bare_quotes = '"' in _QUOTED.sub("", text)
        # A bare quote shows a writer that quotes nothing, unless there is a quoted cell per line.
        quotes_every_line = needless_count >= len(lines)
        if has_bare_quotes and not quotes_every_line:
            return cls("\t", _NO_TEXT, width - 1)
        if needless_count and not _has_partly_quoted_column(lines, width):
            return cls("\t", _ANY_TEXT, width - 1)
        return cls("\t", _TEXT_WITH_COMMAS, width - 1)

    def record_ends(self, data: bytes, *, starts_inside: bool = False) -> Array:
        """A line break between two whole rows ends a record, even after an open quote."""
        ends = line_ends(data)
        tab_offsets = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\t"))
        is_whole = np.diff(tab_offsets.searchsorted(ends), prepend=0) == self.tabs
        between_rows = ends[:-1][_is_between_whole_rows(is_whole)]
        return np.union1d(super().record_ends(data, starts_inside=starts_inside), between_rows)

    def is_never_closed(self, data: bytes) -> bool:
        return False  # such a quote is a bare one

    @property
    def _bare_start(self) -> str:
        return ""

    def _is_quoted(self, cell: re.Match[str]) -> bool:
        if not re.search(r"[\t\r\n]", cell[1]):
            return '"' in cell[1][1:-1] or re.fullmatch(self.simple_text, cell[1][1:-1]) is not None
        text = cell.string
        start = cell.start()
        while start > 0 and text[start - 1] not in "\r\n":
            start -= 1
        stop = _match(re.compile(r"[^\r\n]*"), text, cell.end()).end()
        lines = [line for line in LINE.findall(text, start, stop) if line.strip("\r\n")]
        is_whole = np.array([line.count("\t") == self.tabs for line in lines], bool)
        return not is_whole.all() and not _is_between_whole_rows(is_whole).any()


def _is_between_whole_rows(is_whole: Array) -> Array:
    """Given a mask of the n lines that are whole rows, mask the n - 1 breaks between two such."""
    return is_whole[:-1] & is_whole[1:]


def _has_partly_quoted_column(lines: list[str], width: int) -> bool:
    """Return whether a column has needless quotes around some text, and none around other text."""
    rows = [line.rstrip("\r\n").split("\t") for line in lines]
    below_header = [row for row in rows if len(row) == width][1:]
    return any(
        any(map(_NEEDLESSLY_QUOTED.fullmatch, cells))
        and any('"' not in cell and is_word(cell) for cell in cells)
        for cells in zip(*below_header, strict=True)
    )


def in_quotes(text: str) -> str:
    """Return the text as a quoted cell of CSV."""
    return '"' + text.replace('"', '""') + '"'


def _match(pattern: re.Pattern[str], text: str, position: int) -> re.Match[str]:
    """Match a pattern that cannot fail, as it also takes the empty text."""
    match = pattern.match(text, position)
    assert match is not None
    return match
