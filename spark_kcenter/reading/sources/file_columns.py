"""Making the columns of several files into those of one table.

Files may differ in their columns' order, case and types, and a folder named key=value adds a column
to the files inside it. The first file sets the names. The driver works out how each file maps to
them, and the task that reads a file applies that mapping to its batches.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa

from ...errors import InputError
from ...storage.files import File
from ..arrow_columns import without_note
from ..batch import Batch
from ..columns import Column, find
from ..formats import Reader
from ..numerals import is_number
from ..totals import with_totals_marked

_PLAIN_INT64 = "0|-?[1-9][0-9]{0,17}"  # with no leading zero, which an integer would lose


class InspectedFile(NamedTuple):
    """A file that has rows, with the reader for its format."""

    file: File
    reader: Reader

    def folder_values(self) -> list[tuple[str, str]]:
        """Return the keys and values of its folders, but for columns that it stores itself."""
        if not self.file.folder_values or self.reader.is_matrix:  # a matrix takes no named column
            return []
        stored_names = {column.name for column in self.reader.columns}
        return [(key, value) for key, value in self.file.folder_values if key not in stored_names]

    def columns(self) -> list[Column]:
        """Return the columns that it stores, and then any others that its folders give it."""
        from_folders = [
            Column(key, "number" if is_number(value) else "other", doubt="is a folder's name")
            for key, value in self.folder_values()
        ]
        return [*self.reader.columns, *from_folders]


@dataclass(frozen=True)
class MappedFile:
    """One file of a source, and how to read it as the source's columns.

    Attributes:
        index: its position among the source's files.
        own_names: for each column to read, by the source's name, this file's name for it.
        constants: the value of each of those columns that comes from a folder's name.
        types: the Arrow type to cast each column to. It is empty if no cast is needed.
    """

    index: int
    file: File
    reader: Reader
    own_names: dict[str, str]
    constants: dict[str, int | str]
    types: dict[str, pa.DataType]

    def read(self, start: int, stop: int | None) -> Iterator[Batch]:
        """Yield a range of rows or bytes, as the reader counts. A `stop` of None means the end.

        Only a read to the end is searched for a last row of totals.
        """
        stored_names = [own for name, own in self.own_names.items() if name not in self.constants]
        batches = self.reader.read(self.file, start, stop, stored_names)
        if stop is None:
            batches = with_totals_marked(batches)
        return map(self._with_source_columns, batches)

    def _with_source_columns(self, batch: Batch) -> Batch:
        if batch.is_matrix:  # whose columns go by position
            return replace(batch, file=self.index)
        columns = [self._column(batch, name) for name in self.own_names]
        # A field's metadata may name an extension type, such as GeoArrow's.
        metadata = {field.name: without_note(field) for field in batch.rows.schema}
        fields = [
            pa.field(name, column.type, metadata=metadata.get(own))
            for (name, own), column in zip(self.own_names.items(), columns, strict=True)
        ]
        table = pa.table(columns, pa.schema(fields))
        records = batch.records
        if records and self.constants:
            records = [record | self.constants for record in records]
        return replace(batch, rows=table, file=self.index, records=records)

    def _column(self, batch: Batch, name: str) -> pa.Array | pa.ChunkedArray:
        if name in self.constants:
            value = self.constants[name]
            is_all_text = batch.decimal is not None
            column = pa.repeat(str(value) if is_all_text else value, len(batch))
        else:
            column = batch.rows[self.own_names[name]]
        if name not in self.types:
            return column
        try:
            return column.cast(self.types[name])
        except pa.ArrowInvalid:
            raise InputError(
                f"the files disagree on the type of {name!r}, and {self.types[name]} cannot hold "
                f"its values in {self.file.name}; give it one type, or take them one at a time"
            ) from None


def merge_columns(files: Sequence[InspectedFile]) -> list[Column]:
    """Return the columns of the first file, as the columns of all.

    One that is text or blank there takes its description from a later file that shows more. A
    column that is numeric in any file is thus never dropped in silence.
    """
    first, *others = files
    # Files that are written alike share one tuple of columns, which need be looked at only once.
    distinct = {id(other.reader.columns): other.reader.columns for other in others}
    described_later = {
        column.name: column
        for columns in distinct.values()
        for column in columns
        if not _shows_nothing(column)
    }
    return [
        described_later.get(column.name, column) if _shows_nothing(column) else column
        for column in first.columns()
    ]


def _shows_nothing(column: Column) -> bool:
    return column.kind in ("other", "blank")


def map_files(files: Sequence[InspectedFile], names: Sequence[str] | None) -> list[MappedFile]:
    """Work out how to read the columns `names` from each file, or whole rows if that is None.

    Raise if a file lacks a column. For whole rows, also raise unless all files fit one table.
    """
    types = _common_types(files) if names is None else {}
    integer_keys = _integer_folder_keys(files)
    own_names_by_layout: dict[tuple[object, ...], dict[str, str]] = {}  # most files are alike
    mapped = []
    for index, inspected in enumerate(files):
        file, reader = inspected
        layout = (id(reader.columns), *(key for key, _ in file.folder_values))
        if layout not in own_names_by_layout:
            own_names_by_layout[layout] = _own_names(inspected, files[0], names)
        own_names = own_names_by_layout[layout]

        folder_values = {
            key: int(text) if key in integer_keys else text
            for key, text in inspected.folder_values()
        }
        constants = {
            name: folder_values[own] for name, own in own_names.items() if own in folder_values
        }
        mapped.append(MappedFile(index, file, reader, own_names, constants, types))
    return mapped


def _own_names(
    inspected: InspectedFile, first: InspectedFile, names: Sequence[str] | None
) -> dict[str, str]:
    """Return a file's own name for each of `names`, or for every column of the first file."""
    file, reader = inspected
    own_columns = inspected.columns()
    source_columns = first.columns()
    must_have_same_count = names is None or reader.by_position
    if must_have_same_count and len(own_columns) != len(source_columns):
        raise InputError(
            f"{file.name} has {len(own_columns)} columns where {first.file.name} has "
            f"{len(source_columns)}; give files with the same columns"
        )
    if reader.is_sparse and _width(own_columns) != _width(source_columns):
        raise InputError(
            f"{file.name} has rows of {_width(own_columns):,} values where {first.file.name} has "
            f"{_width(source_columns):,}; give matrices of the same width"
        )
    wanted = names or [column.name for column in source_columns]
    found = find(own_columns, wanted, file.name)
    return {name: column.name for name, column in zip(wanted, found, strict=True)}


def _width(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns)


def _integer_folder_keys(files: Sequence[InspectedFile]) -> set[str]:
    """Return the keys of folders named key=value whose values are all whole numbers."""
    pairs = {pair for file, _ in files for pair in file.folder_values}
    all_keys = {key for key, _ in pairs}
    text_keys = {key for key, value in pairs if not re.fullmatch(_PLAIN_INT64, value)}
    return all_keys - text_keys


def _common_types(files: Sequence[InspectedFile]) -> dict[str, pa.DataType]:
    """Return a type for each column that all files fit, if they are of one format and differ."""
    readers = [reader for _, reader in files]
    schemas = [reader.schema for reader in readers if reader.schema is not None]
    are_of_one_format = all(isinstance(reader, type(readers[0])) for reader in readers)
    if len(schemas) < 2 or not are_of_one_format:
        return {}
    try:
        common = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as failure:
        raise InputError(f"the files disagree on a column's type: {failure}") from None
    return dict(zip(common.names, common.types, strict=True))
