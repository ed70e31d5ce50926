"""Text files: their encoding, and reading any range of bytes as whole records."""

import codecs
import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

from ...errors import InputError, warn
from ...limits import MAX_LINE_BYTES
from ...storage.files import File
from ..batch import BATCH_BYTES, Batch
from .foreign import unknown_binary
from .quoting import Quoting
from .reader import HEAD_BYTES, Reader

_GLANCE_LINES = 8
_HEAD_LINES, _HEAD_MOST = 40, 2**20  # lines wanted, and the bytes past which a few will do
_READ_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1a]")
LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")


@dataclass(frozen=True)
class Head:
    """A file's first lines."""

    file: File
    text: str
    encoding: str | None  # None for UTF-8, or Windows-1252 wherever it is not that
    complete: bool

    @classmethod
    def of(cls, file: File, encoding: str | None) -> "Head":
        size = HEAD_BYTES
        while True:
            data = file.head(size)
            complete, found = len(data) < size, _wide_encoding(data) or encoding
            if _is_wide(found):
                text = data.decode(str(found), errors="ignore")
            else:
                _refuse_if_binary(data[:4096].decode("latin-1"), file.name)
                whole_lines = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
                text = decode(data if complete else whole_lines, found, file.name, tell=True)
            lines = LINE.findall(text.removeprefix("\ufeff"))
            if (
                data.lstrip(b"\xef\xbb\xbf \r\n")[:1] in (b"[", b"{")
                and not lines
                and size > _HEAD_MOST * 8
            ):
                lines = [data.decode("latin-1")]  # JSON on one line, which has no limit
                break
            if max(map(len, lines), default=len(data)) > MAX_LINE_BYTES:
                raise too_long(file.name)
            if complete or len(lines) > _HEAD_LINES or (size > _HEAD_MOST and len(lines) > 2):
                break
            size *= 4
        _refuse_if_binary(text[:4096], file.name)
        cut_short = _is_wide(found) and not complete
        return cls(file, "".join(lines[:-1] if cut_short else lines), found, complete)

    def reader_fields(self) -> dict[str, Any]:
        splittable = not _is_wide(self.encoding) and not self.file.compressed
        return {"encoding": self.encoding, "splittable": splittable}


@dataclass(frozen=True, kw_only=True)
class TextReader(Reader):
    encoding: str | None
    skip_lines: int = 0  # titles and header
    quoting: Quoting = Quoting()  # noqa: RUF009

    def glance(self, file: File) -> "tuple[Head, list[str]] | None":
        """The head of a file in this reader's encoding, and its first few lines of data."""
        data = file.head(HEAD_BYTES)
        if _is_wide(self.encoding) or _wide_encoding(data) or b"\0" in data[:4096]:
            return None
        complete = len(data) < HEAD_BYTES
        data = data if complete else data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        text = decode(data, self.encoding, file.name, tell=True).removeprefix("\ufeff")
        lines = islice(LINE.finditer(text), self.skip_lines + _GLANCE_LINES)
        return Head(file, text, self.encoding, complete), [line[0] for line in lines]

    @abstractmethod
    def parse(self, text: str, names: Sequence[str]) -> Batch:
        """Whole records as a batch."""

    def read(
        self, file: File, start: int, stop: int | None, names: Sequence[str]
    ) -> Iterator[Batch]:
        with file.open() as stream:
            body = self._body_start(stream) if start or stop else 0
            start = max(body, self._next_record(stream, start, file.name)) if start else 0
            if stop is not None:
                stop = max(body, self._next_record(stream, stop, file.name))
            stream.seek(start)
            pieces = _pieces(stream, None if stop is None else stop - start)
            yield from self.parse_all(pieces, file.name, names, at_start=start == 0)

    def parse_all(
        self, pieces: Iterable[bytes], origin: str, names: Sequence[str], *, at_start: bool
    ) -> Iterator[Batch]:
        encoding = self.encoding
        if _is_wide(encoding):
            pieces = (text.encode() for text in codecs.iterdecode(pieces, str(encoding), "replace"))
            encoding = "utf-8"
        for records in self._whole_records(pieces, origin):
            text = decode(records, encoding, origin)
            if at_start:
                text, at_start = text.removeprefix("\ufeff"), False
                lines = LINE.finditer(text)
                text = text[sum(len(next(lines)[0]) for _ in range(self.skip_lines)) :]
            if len(batch := self.parse(text.rstrip("\x1a\0"), names)):
                yield batch

    def _whole_records(self, pieces: Iterable[bytes], origin: str) -> Iterator[bytes]:
        held = bytearray()
        for piece in pieces:
            held += piece
            if len(held) >= BATCH_BYTES // 2:
                data = bytes(held)
                ends = self.quoting.record_ends(data)
                if (ends[0] if len(ends) else len(data)) > MAX_LINE_BYTES:
                    raise too_long(origin)
                if len(ends) > self.skip_lines:
                    yield data[: ends[-1]]
                    del held[: ends[-1]]
        if self.quoting.ends_inside(bytes(held), False):
            raise InputError(f"{origin} has a quote that is never closed; close or remove it")
        if held:
            yield bytes(held)

    def _body_start(self, stream: IO[bytes]) -> int:
        stream.seek(0)
        size = HEAD_BYTES
        while True:
            data = stream.read(size)
            lines = LINE.findall(data.decode("latin-1"))
            if len(lines) > self.skip_lines or len(data) < size:
                return sum(map(len, lines[: self.skip_lines]))
            stream.seek(0)
            size *= 4

    def _next_record(self, stream: IO[bytes], offset: int, origin: str) -> int:
        """The start of the first record after the line that holds `offset`."""
        stream.seek(offset)
        ahead = stream.read(_READ_BYTES)
        while not len(breaks := Quoting().record_ends(ahead)) and (more := stream.read(len(ahead))):
            ahead += more
            if len(ahead) > 4 * MAX_LINE_BYTES:
                raise too_long(origin)
        line_start = offset + int(breaks[0] if len(breaks) else len(ahead))
        if self.quoting.delimiter is None or not self._is_inside(stream, line_start):
            return line_start
        stream.seek(line_start)
        ahead = stream.read(MAX_LINE_BYTES)
        ends = self.quoting.record_ends(ahead, inside=True)
        return line_start + int(ends[0] if len(ends) else len(ahead))

    def _is_inside(self, stream: IO[bytes], line_start: int) -> bool:
        back = MAX_LINE_BYTES
        while True:
            start = max(0, line_start - back)
            stream.seek(start)
            behind = stream.read(line_start - start).removeprefix(codecs.BOM_UTF8)
            if start:
                behind = behind[behind.find(b"\n") + 1 :]
            if not start or self.quoting.is_settled(behind):
                return self.quoting.ends_inside(behind, False)
            back *= 4


def decode(data: bytes, encoding: str | None, origin: str, *, tell: bool = False) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as failure:
        if encoding:
            raise InputError(
                f"{origin} is not {encoding} ({failure.reason}); see --encoding"
            ) from None
    if tell:
        warn(
            f"{origin} is not UTF-8, so its text is read as Windows-1252. Numbers are not "
            "affected; if names look wrong, give --encoding"
        )
    return data.decode("utf-8", errors="spark_kcenter.cp1252")


def _as_windows_text(failure: Any) -> tuple[str, int]:
    return failure.object[failure.start : failure.end].decode("cp1252", "replace"), failure.end


codecs.register_error("spark_kcenter.cp1252", _as_windows_text)


def _refuse_if_binary(text: str, origin: str) -> None:
    controls = len(_CONTROL.findall(body := text.rstrip("\0\x1a") or text))
    if controls > min(2, len(body) // 16) + len(body) / 100:
        raise unknown_binary(origin)


def too_long(origin: str) -> InputError:
    return InputError(
        f"{origin} has a line above the limit of {MAX_LINE_BYTES // 2**20} MiB, or a quote that "
        "is never closed"
    )


def _pieces(stream: IO[bytes], size: int | None) -> Iterator[bytes]:
    while piece := stream.read(_READ_BYTES if size is None else min(size, _READ_BYTES)):
        size = None if size is None else size - len(piece)
        yield piece


def _is_wide(encoding: str | None) -> bool:
    return encoding is not None and encoding.startswith(("utf-16", "utf-32"))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:256:2], data[1:256:2]
    for zeros, text, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and not text.count(0):
            return encoding
    return None
