"""Fetch and decode the first lines of a text file, from which its format and columns are told."""

import codecs
import re
from dataclasses import dataclass
from itertools import islice

from ...errors import InputError
from ...limits import MAX_LINE_BYTES
from ...storage.files import File
from .encoding import (
    BINARY_CHECK_LENGTH,
    BYTE_ORDER_MARK,
    decode,
    detect_wide_encoding,
    is_wide,
    refuse_if_binary,
)
from .reader import HEAD_BYTES

# A line with its break, or a last line without one. A break is "\n", "\r\n", a lone "\r", or the
# "\r\r\n" that Python's csv module leaves on Windows. `str.splitlines` would also cut at form feeds
# and Unicode separators, which may stand inside a cell.
LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")

READ_GROWTH = 4  # by what factor a read grows, when it has shown too little and is done again

_WANTED_LINES = 40  # a head should have more than this, to tell the data from titles and stray rows
_LARGE_HEAD_BYTES = 2**20  # past this size, lines are so long that a few must do
_WANTED_LONG_LINES = 2  # a large head should have more than this: a header and two rows
_ONE_LINE_JSON_BYTES = 2**23  # past this size, JSON without a line break is taken for one value


@dataclass(frozen=True)
class Head:
    """The first whole lines of a text file, without any byte-order mark."""

    file: File
    text: str
    encoding: str | None  # None for UTF-8, with Windows-1252 wherever it is not that

    @property
    def is_splittable(self) -> bool:
        """Whether a task can seek to any byte of the file and find the next line."""
        return not is_wide(self.encoding) and not self.file.compressed

    @classmethod
    def of(cls, file: File, given_encoding: str | None) -> "Head":
        """Read ever more of the file until it has shown enough lines.

        Raise InputError if it is binary, or if a line is above the limit.
        """
        size = HEAD_BYTES
        while True:
            data = file.head(size)
            is_whole_file = len(data) < size
            encoding = detect_wide_encoding(data) or given_encoding
            text = _decode_start(data, encoding, file.name, is_whole_file)
            lines = LINE.findall(text.removeprefix(BYTE_ORDER_MARK))

            # The limit on a line's length is not for a JSON array, which is often all on one.
            is_one_line = not lines or (is_whole_file and len(lines) == 1)
            if is_one_line and size > _ONE_LINE_JSON_BYTES and _starts_like_json(data):
                lines = lines or [data.removeprefix(codecs.BOM_UTF8).decode("latin-1")]
                break
            if max(map(len, lines), default=len(data)) > MAX_LINE_BYTES:
                raise line_too_long_error(file.name)
            wanted_lines = _WANTED_LONG_LINES if size > _LARGE_HEAD_BYTES else _WANTED_LINES
            if is_whole_file or len(lines) > wanted_lines:
                break
            size *= READ_GROWTH

        refuse_if_binary(text, file.name)
        if is_wide(encoding) and not is_whole_file:
            lines = lines[:-1]  # it may be cut short, which the bytes could not show
        return cls(file, "".join(lines), encoding)

    @classmethod
    def of_later_file(cls, file: File, encoding: str | None) -> "Head | None":
        """Decode only the bytes that are fetched already, in the encoding of an earlier file.

        Return None if either file is in a wide encoding, or if this one may be binary.
        """
        data = file.head(HEAD_BYTES)
        if is_wide(encoding) or detect_wide_encoding(data) or b"\0" in data[:BINARY_CHECK_LENGTH]:
            return None
        is_whole_file = len(data) < HEAD_BYTES
        text = _decode_whole_lines(data, encoding, file.name, is_whole_file)
        return cls(file, text.removeprefix(BYTE_ORDER_MARK), encoding)


def first_lines(text: str, count: int) -> list[str]:
    """Return at most that many lines, each with its break, without looking at the rest."""
    return [line[0] for line in islice(LINE.finditer(text), count)]


def whole_text(file: File, encoding: str | None) -> str:
    """Return all of a file's text, with any byte-order mark."""
    with file.open() as stream:
        return decode(stream.read(), encoding, file.name)


def line_too_long_error(origin: str) -> InputError:
    return InputError(
        f"{origin} has a line above the limit of {MAX_LINE_BYTES // 2**20} MiB, or a quote that "
        "is never closed"
    )


def _decode_start(data: bytes, encoding: str | None, origin: str, is_whole_file: bool) -> str:
    """Decode a file's first bytes, which may end in the middle of a character."""
    if encoding is not None and is_wide(encoding):
        return data.decode(encoding, errors="ignore")
    # Checked before decoding, so that a binary file draws no warning about its encoding.
    refuse_if_binary(data[:BINARY_CHECK_LENGTH].decode("latin-1"), origin)
    return _decode_whole_lines(data, encoding, origin, is_whole_file)


def _decode_whole_lines(data: bytes, encoding: str | None, origin: str, is_whole_file: bool) -> str:
    """Decode a file's first bytes, without a last line that may be cut short."""
    if not is_whole_file:
        last_break = max(data.rfind(b"\n"), data.rfind(b"\r"))
        data = data[: last_break + 1]
    return decode(data, encoding, origin, warn_of_guess=True)


def _starts_like_json(data: bytes) -> bool:
    return data.lstrip(codecs.BOM_UTF8 + b" \r\n").startswith((b"[", b"{"))
