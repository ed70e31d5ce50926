"""Carrying the input's description of itself over to Parquet output, and keeping it true."""

import json
from collections.abc import Mapping

import pyarrow as pa

from ..errors import warn
from ..reading.batch import GEO_METADATA, PANDAS_METADATA, SPARK_SCHEMA
from ..reading.formats.crs import LAS_CRS
from ..reading.sources.base import Source
from .spark_schema import with_spark_schema

_NULLABLE_DTYPES = {
    pa.type_for_alias(dtype): dtype
    for dtype in ("Int8", "Int16", "Int32", "Int64", "UInt8", "UInt16", "UInt32", "UInt64")
}


def metadata_to_carry(source: Source, format_name: str) -> dict[bytes, bytes]:
    """Return the input's metadata for a table in this format. Warn if that loses its CRS."""
    metadata = dict(source.metadata) if format_name == "parquet" else {}
    metadata.pop(LAS_CRS, None)
    if GEO_METADATA in metadata:
        # A file's description is written before its rows are known. GeoParquet lets it leave their
        # bounds and kinds open, where the first file's might be untrue.
        description = json.loads(metadata[GEO_METADATA])
        for column in description["columns"].values():
            column.pop("bbox", None)
            if len(source.origins) > 1 or len(column.get("geometry_types", ())) > 1:
                column["geometry_types"] = []
        metadata[GEO_METADATA] = json.dumps(description).encode()
    elif source.crs is not None:
        warn(f"the output does not state the input's CRS, which is {source.crs:.60}")
    return metadata


def with_metadata(table: pa.Table, metadata: Mapping[bytes, bytes]) -> pa.Table:
    """Return rows of the input with that metadata, made to fit the columns that they have now."""
    fitted = {key: value for key, value in metadata.items() if key != SPARK_SCHEMA}
    if PANDAS_METADATA in fitted:
        fitted[PANDAS_METADATA] = _pandas_metadata_for(table.schema, fitted[PANDAS_METADATA])
    own = with_spark_schema(table, metadata).schema.metadata or {}
    return table.replace_schema_metadata(own | fitted)


def _pandas_metadata_for(schema: pa.Schema, text: bytes) -> bytes:
    """Return pandas' description, without a range index. The reader makes a column of that."""
    description = json.loads(text)
    indexes = description["index_columns"]
    description["index_columns"] = [index for index in indexes if isinstance(index, str)]
    columns = {column.get("field_name"): column for column in description["columns"]}
    for field in schema:
        if field.name not in columns:  # the others' names may be numbers or tuples, unlike this
            description["column_indexes"] = []
            continue
        if columns[field.name]["numpy_type"] in _NULLABLE_DTYPES.values():
            # Another file may have widened the column, and pandas would cast it back.
            columns[field.name]["numpy_type"] = _NULLABLE_DTYPES.get(field.type, "object")
    return json.dumps(description).encode()
