"""Wavefront OBJ: its vertices are the points, and its faces and normals are not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...options import Dialect
from ...storage.files import File
from ..batch import Batch
from ..columns import Column
from .delimited import DelimitedReader
from .grid import batch_of
from .text import Head

_STATEMENT = re.compile(r"(v[tnp]?|[gos]|usemtl|mtllib)(\s.*)?|[flp](\s+[-\d/]+)+|#.*")
_VERTEX = re.compile(r"^[ \t]*v[ \t]+(\S*)[ \t]*(\S*)[ \t]*(\S*)", re.M)


@dataclass(frozen=True, kw_only=True)
class ObjReader(DelimitedReader):
    @classmethod
    def recognize(cls, head: Head) -> "ObjReader | None":
        first = _VERTEX.search(head.text)
        lines = (line.strip() for line in head.text.splitlines())
        fits = head.file.suffix == ".obj" or all(map(_STATEMENT.fullmatch, filter(None, lines)))
        if not first or not first[3] or not fits:
            return None
        columns = tuple(Column(axis, "number") for axis in "xyz")
        return cls(columns=columns, delimiter=" ", decimal=".", **head.reader_fields())

    def for_file_like_this(self, file: File, dialect: Dialect) -> None:
        return None

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        return batch_of(_VERTEX.findall(text.replace("\r", "\n")), self.columns, self.decimal)
