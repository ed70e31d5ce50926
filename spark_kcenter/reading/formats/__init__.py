"""One reader per file format, chosen by looking at the file.

Each format's library is imported only for a file that needs it.
"""

import re
from functools import partial

from ...options import Dialect
from ...storage.files import File
from .foreign import refuse_if_foreign
from .reader import HEAD_BYTES, Reader

__all__ = ["Reader", "inspect"]

_SIGNATURE_BYTES = 2**16


def inspect(file: File, dialect: Dialect, first: Reader | None) -> Reader | None:
    """A reader for the file, or None if it has no rows. `first` is the first file's reader."""
    file = file.with_start(HEAD_BYTES)
    start = file.head(_SIGNATURE_BYTES)
    if start.startswith(b"PAR1") or (start and file.suffix == ".parquet"):
        from .parquet import ParquetReader

        return ParquetReader.of(file, first)
    if start.startswith(b"\x93NUMPY"):
        from .npy import NpyReader

        return NpyReader.of(file)
    refuse_if_foreign(file.name, file.suffix, start)
    if found := re.match(_TABLES, start, re.S):
        return _of_tables(file, str(found.lastgroup), dialect)
    if start.startswith(b"PK\x03\x04"):
        from .xlsx import XlsxReader

        return XlsxReader.of(file, dialect)
    return (first and first.for_file_like_this(file, dialect)) or _of_text(file, dialect)


_TABLES = (
    rb"(?P<Arrow>ARROW1\0|\xff\xff\xff\xff.{3}\0)|(?P<PLY>ply\r?\nformat )|(?P<LAS>LASF.{0,40}\0)"
    rb"|(?P<npz>PK\x03\x04.{26}[^\0]{1,200}?\.npy)|(?P<safetensors>.{4}\0{4}\{\s*\")"
)


def _of_tables(file: File, kind: str, dialect: Dialect) -> Reader | None:
    from . import tables, tensors

    if kind in ("npz", "safetensors"):
        read = tensors.npz_tables if kind == "npz" else tensors.safetensors_tables
        return tables.TableReader.of(
            file, f".{kind}", partial(read, origin=file.name, asked=dialect.sheet)
        )
    if kind == "Arrow":
        return tables.TableReader.of(file, kind, tables.arrow_tables)
    cloud = tables.ply_tables if kind == "PLY" else tables.las_tables
    return tables.TableReader.of(file, kind, cloud, only="xyz")


def _of_text(file: File, dialect: Dialect) -> Reader | None:
    from .delimited import DelimitedReader
    from .json_records import JsonReader
    from .mesh import ObjReader
    from .text import Head
    from .tsplib import TsplibReader

    head = Head.of(file, dialect.encoding)
    text = head.text.lstrip("\x1e \t\r\n")
    bracketed = text.startswith(("{", "[")) and file.suffix not in (".csv", ".tsv")
    if bracketed or (text and file.suffix in (".jsonl", ".ndjson")):
        return JsonReader.of(head)
    special = TsplibReader.recognize(head) or ObjReader.recognize(head)
    return special or DelimitedReader.of(head, dialect)
