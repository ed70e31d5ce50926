"""Labelling any input with a saved model."""

import json
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from .errors import InputError, warn
from .fitting import matching_columns
from .io.arrow_points import is_ml_vector
from .io.batch import Batch
from .io.parts import format_of, write_tables
from .io.points import check
from .io.publish import Destination
from .io.source import Source
from .io.tables import as_table, numbered, survey, with_columns
from .model import Model

_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


def assign(
    model: Model,
    source: Source,
    destination: Destination,
    *,
    format: str | None = None,
    skip_bad_rows: bool = False,
    partitions: int | None = None,
) -> int:
    """Write every row with its cluster and distance, which a bad row has none of. Returns n."""
    selection, origins = matching_columns(source, model.columns, model.metric.d), source.origins
    kind, metadata = format_of(destination, format), source.metadata
    for name in {"cluster", "distance"} & {column.name for column in source.columns}:
        warn(f"the input has a column {name!r} of its own, so the new one is {name}.1")
    with source.engine() as engine:
        scan = source.scan(engine, partitions=partitions)
        (census, kinds), shared = survey(scan, engine), engine.broadcast(model)

        def labelled(pair: tuple[int, Batch]) -> pa.Table:
            at, batch = pair
            checked = check(batch, selection, shared.value.metric)
            if checked.fault and not skip_bad_rows:
                first_row = at - census.file_starts[batch.file]
                raise InputError(checked.fault.message(origins[batch.file], first_row))
            bad, good = np.ones(len(batch), bool), checked.positions
            labels, distances = np.zeros(len(batch), np.int32), np.zeros(len(batch))
            labels[good], distances[good] = shared.value.predict(checked.points)
            bad[good] = False
            added = {
                "cluster": pa.array(labels, mask=bad),
                "distance": pa.array(distances, mask=bad),
            }
            table = with_columns(as_table(batch, kinds, as_written=kind == "csv"), added)
            return _with_spark_types(table, metadata)

        parts = write_tables(numbered(scan, census).map(labelled), engine, destination, kind)
    if unlabelled := sum(part.blanks for part in parts):
        warn(f"bad rows, written without a cluster: {unlabelled:,}")
    return sum(part.rows for part in parts)


def _with_spark_types(table: pa.Table, metadata: Mapping[bytes, bytes]) -> pa.Table:
    """Spark knows a Vector column only by its own description of the file, so extend that."""
    if _SPARK_SCHEMA not in metadata or not any(map(is_ml_vector, table.schema.types)):
        return table
    from pyspark.sql.pandas.types import from_arrow_type

    known = {field["name"]: field for field in json.loads(metadata[_SPARK_SCHEMA])["fields"]}
    fields = [
        known.get(name)
        or {
            "name": name,
            "type": from_arrow_type(kind).jsonValue(),
            "nullable": True,
            "metadata": {},
        }
        for name, kind in zip(table.column_names, table.schema.types, strict=True)
    ]
    return table.replace_schema_metadata(
        {_SPARK_SCHEMA: json.dumps({"type": "struct", "fields": fields})}
    )
