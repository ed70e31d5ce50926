"""One reader per file format, chosen by looking at the file."""

from ...errors import InputError
from ...options import Dialect
from ..paths import File
from .reader import Reader

__all__ = ["Reader", "inspect"]

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zX": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
}


def inspect(file: File, dialect: Dialect, first: Reader | None) -> Reader | None:
    """A reader for the file, or None if it has no rows. `first` is the first file's reader."""
    magic = file.head(6)
    # Each format's library is imported only for a file that needs it.
    if magic[:4] in _UNREADABLE:
        raise InputError(f"{file.name} is {_UNREADABLE[magic[:4]]}")
    if magic.startswith(b"PAR1") or (magic and file.suffix == ".parquet"):
        from .parquet import ParquetReader

        return ParquetReader.of(file, first)
    if magic == b"\x93NUMPY":
        from .npy import NpyReader

        return NpyReader.of(file)
    if magic.startswith(b"PK\x03\x04"):
        from .xlsx import XlsxReader

        return XlsxReader.of(file, dialect)
    from .delimited import DelimitedReader
    from .jsonl import JsonLinesReader
    from .text import Head
    from .tsplib import TsplibReader

    head = Head.of(file, dialect.encoding)
    bracketed = head.text.lstrip().startswith(("{", "[")) and file.suffix not in (".csv", ".tsv")
    if bracketed or (head.text.strip() and file.suffix in (".jsonl", ".ndjson")):
        return JsonLinesReader.of(head)
    return TsplibReader.recognize(head) or DelimitedReader.of(head, dialect)
