"""Read the vertices of a Wavefront OBJ mesh as points.

As a space-separated table, its normals ("vn 0 0 1") and faces ("f 1 2 3") would be points too.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..batch import Batch
from ..columns import Column
from .head import Head
from .text import TextReader
from .text_table import batch_of

# Any line that such a file may have.
_STATEMENT = re.compile(
    r"(v[tnp]?|[gos]|usemtl|mtllib)(\s.*)?"  # "v 0.5 1 2", "vn 0 0 1", "g wheel", "usemtl steel"
    r"|[flp](\s+[-\d/]+)+"  # a face, line or point by the numbers of its vertices: "f 1/1 2/2 3/3"
    r"|#.*"  # a comment
)
# "v 0.5 1 2", with a group each for x, y and z. One that is missing is empty, and so makes a bad
# row. A weight or a colour after them is ignored.
_VERTEX = re.compile(r"^[ \t]*v[ \t]+(\S*)[ \t]*(\S*)[ \t]*(\S*)", re.M)


@dataclass(frozen=True, kw_only=True)
class ObjReader(TextReader):
    """Reads the "v" lines of an OBJ file into the columns x, y and z."""

    @classmethod
    def recognize(cls, head: Head) -> "ObjReader | None":
        """Return a reader if the file has a vertex, and is named .obj or has only OBJ's lines."""
        first_vertex = _VERTEX.search(head.text)
        if first_vertex is None or not all(first_vertex.groups()):
            return None
        if head.file.suffix != ".obj" and not _has_only_statements(head.text):
            return None
        return cls(
            columns=tuple(Column(axis, "number", is_axis=True) for axis in "xyz"),
            splittable=head.is_splittable,
            encoding=head.encoding,
        )

    def parse(self, text: str, names: Sequence[str]) -> Batch:
        vertices = _VERTEX.findall(text.replace("\r", "\n"))  # "^" knows only "\n" as a break
        return batch_of(vertices, self.columns, decimal=".")


def _has_only_statements(text: str) -> bool:
    lines = (line.strip() for line in text.splitlines())
    return all(_STATEMENT.fullmatch(line) for line in lines if line)
