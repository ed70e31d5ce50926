"""Labelling any input with a saved model."""

import numpy as np
import pyarrow as pa

from .errors import InputError, warn
from .fitting import matching_columns
from .io.batch import Batch
from .io.parts import write_tables
from .io.points import check
from .io.publish import Destination
from .io.source import Source
from .io.tables import as_table, numbered, survey, with_columns
from .model import Model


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
            return with_columns(as_table(batch, kinds), added)

        return write_tables(numbered(scan, census).map(labelled), engine, destination, format)
