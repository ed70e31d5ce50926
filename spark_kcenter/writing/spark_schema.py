"""Carrying Spark's description of the input's columns over to the output."""

import json
import re
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from ..reading.batch import SPARK_SCHEMA

# A Vector or another such type at any depth, an interval, or a column's comment or the like.
_KNOWN_ONLY_TO_SPARK = re.compile(
    rb'"(type|elementType|valueType)": ?"(udt|interval)|"metadata": ?\{"'
)


def with_spark_schema(
    table: pa.Table, input_metadata: Mapping[bytes, bytes], *, always: bool = False
) -> pa.Table:
    """Return the table with the metadata that Spark needs to read its Vector columns as such.

    Spark knows a Vector only by its own description of a Parquet file's columns. So the input's
    description is carried over, and extended to the new columns. Where it says no more than
    Parquet's own types do, the table gets it only with `always`.
    """
    if SPARK_SCHEMA not in input_metadata:
        return table
    if not always and not _KNOWN_ONLY_TO_SPARK.search(input_metadata[SPARK_SCHEMA]):
        return table

    input_schema = json.loads(input_metadata[SPARK_SCHEMA])
    input_fields = {field["name"]: field for field in input_schema["fields"]}
    fields = [input_fields.get(field.name) or _spark_field(field) for field in table.schema]
    schema = {"type": "struct", "fields": fields}
    return table.replace_schema_metadata({SPARK_SCHEMA: json.dumps(schema)})


def _spark_field(field: pa.Field) -> dict[str, Any]:
    """Return the JSON by which Spark describes a column."""
    from pyspark.sql.pandas.types import from_arrow_type  # only now, as PySpark is slow to import

    spark_type = from_arrow_type(field.type).jsonValue()
    return {"name": field.name, "type": spark_type, "nullable": True, "metadata": {}}
