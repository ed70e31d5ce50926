"""TSPLIB: a few lines of specification, then a number and coordinates for each node."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...errors import InputError
from ...options import Dialect
from ...storage.files import File
from ..batch import Batch
from ..columns import Column
from .delimited import DelimitedReader
from .text import LINE, Head

_KEYWORD = re.compile(rb"^[ \t]*(EOF|[A-Z_]+_SECTION)", re.M)


@dataclass(frozen=True, kw_only=True)
class TsplibReader(DelimitedReader):
    @classmethod
    def recognize(cls, head: Head) -> "TsplibReader | None":
        section = re.search(r"^\s*NODE_COORD_SECTION[ \t:]*[\r\n]+", head.text, re.M)
        if section is None:
            if re.search(r"^EDGE_WEIGHT_SECTION", head.text, re.M):
                raise InputError(f"{head.file.name} lists distances; points need coordinates")
            return None
        nodes = head.text[section.end() :].strip().splitlines()
        names = ("id", "x", "y", "z")[: max(3, len(nodes[0].split())) if nodes else 3]
        return cls(
            columns=tuple(Column(name, "number") for name in names),
            encoding=head.encoding,
            skip_lines=len(LINE.findall(head.text[: section.end()])),
            delimiter=" ",
            decimal=".",
        )

    def for_file_like_this(self, file: File, dialect: Dialect) -> None:
        return None

    def parse_all(
        self, pieces: Iterable[bytes], origin: str, names: Sequence[str], *, at_start: bool
    ) -> Iterator[Batch]:
        data = b"".join(pieces)
        after = _KEYWORD.search(data, data.find(b"NODE_COORD_SECTION") + 1)
        nodes = data[: after.start() if after else None]
        return super().parse_all([nodes], origin, names, at_start=at_start)
