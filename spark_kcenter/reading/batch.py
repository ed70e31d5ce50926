"""Rows as a reader hands them over, with all their faults still in them."""

from dataclasses import dataclass, field, replace
from typing import Any

BATCH_BYTES = 2**24
SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"  # the key of Spark's types in Parquet


@dataclass(frozen=True, eq=False)
class Batch:
    rows: Any  # an Arrow table, or a dense or sparse matrix whose columns go by position
    file: int = 0  # which of the source's files
    decimal: str | None = None  # set if every cell is still text as it was written
    broken: dict[int, str] = field(default_factory=dict)  # rows that could not be read, and why
    strings: frozenset[str] = frozenset()  # columns that the file itself marks as text
    unread: frozenset[str] = frozenset()  # keys that the file's first rows did not have

    def __len__(self) -> int:
        return int(self.rows.shape[0])

    @property
    def is_matrix(self) -> bool:
        return not hasattr(self.rows, "schema")

    def __getitem__(self, part: slice) -> "Batch":
        broken = {
            at - part.start: why for at, why in self.broken.items() if part.start <= at < part.stop
        }
        return replace(self, rows=self.rows[part], broken=broken)
