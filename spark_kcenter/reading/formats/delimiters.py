"""Guess which character separates the cells of a text file.

Counting characters, as `csv.Sniffer` does, is misled by decimal commas and by vectors in cells. We
know more than it does: the table holds numbers. So each candidate is scored by the share of rows
that it cuts to one width while setting a number or a whole point free.
"""

from ..shapes import is_hex
from .cells import is_value, usual_width
from .comments import COMMENT
from .splitting import split_rows, split_rows_guessing_quotes, splits_a_list

# In order of trust: a comma or a space may well stand inside a cell, and a tab hardly ever.
DELIMITERS = ("\t", ";", "|", ",", " ")

# For a file of one column. Any character would do that its cells do not hold.
_SINGLE_COLUMN_DELIMITER = "\t"

_SAMPLE_LINES = 100  # more lines outvote more titles, but each is split once per candidate
_SAMPLE_CHARACTERS = 2**18  # bounds the time that this takes, if lines are long
_FEW_SAMPLE_LINES = 10  # a sample of no more lines than this is not made smaller

# Spaces also cut "1, 2" and "Depot 7" into rows with numbers, so their score counts for less.
_SPACE_SCORE_FACTOR = 0.5
# A more trusted delimiter wins with this share of the best score. In "1,5;2,5" both ";" and ","
# cut well, and a few odd rows must not tip the choice.
_GOOD_ENOUGH_SHARE = 0.7


def guess_delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter of a file that begins with these lines.

    `decimal` is the decimal mark if the user named one, which rules it out.

    >>> guess_delimiter(["x;y\\n", "1,5;2,5\\n", "3,5;4,5\\n"], None)
    ';'
    """
    sample = _sample(lines)
    scores: dict[str, float] = {}
    for delimiter in DELIMITERS:
        score = None if delimiter == decimal else _score(sample, delimiter)
        if score is not None:
            scores[delimiter] = score

    best_score = max(scores.values(), default=0)
    if best_score > 0:
        good_enough = _GOOD_ENOUGH_SHARE * best_score
        return next(delimiter for delimiter, score in scores.items() if score >= good_enough)
    if _is_single_column(sample):
        return _SINGLE_COLUMN_DELIMITER

    # The file will most likely be refused. A plausible delimiter makes for the right message.
    if scores:  # all of which cut through lists
        return next(iter(scores))
    last_line = sample[-1] if sample else ""
    for delimiter in ("\t", ";", ","):
        if delimiter in last_line:
            return delimiter
    return _SINGLE_COLUMN_DELIMITER


def _sample(lines: list[str]) -> list[str]:
    """Return the first lines that are neither blank nor comments; failing that, the first lines."""
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    sample = (content or lines)[:_SAMPLE_LINES]
    while len(sample) > _FEW_SAMPLE_LINES and sum(map(len, sample)) > _SAMPLE_CHARACTERS:
        sample = sample[: len(sample) // 2]
    return sample


def _score(lines: list[str], delimiter: str) -> float | None:
    """Return from 0 to 1 how well it cuts the lines, or None if it gives no columns of data."""
    rows = split_rows_guessing_quotes(lines, delimiter)
    data_rows = [row for row in rows if any(map(is_value, row)) or any(map(is_hex, row))]
    if not data_rows:
        return None
    width = usual_width(data_rows)
    if width == 1:
        return None
    well_cut_rows = [row for row in data_rows if len(row) == width and not splits_a_list(row)]
    share = len(well_cut_rows) / len(rows)
    return share * _SPACE_SCORE_FACTOR if delimiter == " " else share


def _is_single_column(lines: list[str]) -> bool:
    """Return whether any line is one number or point, as it stands or once it is unquoted."""
    unquoted = [row[0] for row in split_rows(lines, ",", multiline=True) if len(row) == 1]
    return any(map(is_value, lines)) or any(map(is_value, unquoted))
