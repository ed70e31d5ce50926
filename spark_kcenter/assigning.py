"""Labelling every row of an input with a saved model, and writing the rows out again.

The executors read, label and write a batch at a time, so nothing is cached or shuffled, and the
input may be of any size. The rows keep their order and all their columns.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from .errors import InputError, warn
from .model import OUTLIER, Model
from .reading.batch import Batch
from .reading.columns import Selection
from .reading.for_model import open_for_model
from .reading.numbering import NumberedBatch, numbered
from .reading.points import Fault, check, in_pieces
from .reading.sources.base import Scan, Source
from .runtime.engine import RDD, Broadcast, Engine
from .storage.publish import Destination
from .writing.input_rows import TextColumns, as_table, survey
from .writing.metadata import metadata_to_carry, with_metadata
from .writing.parts import format_of, write_tables
from .writing.tables import label_columns, warn_of_taken_names, with_columns


def assign(
    model: Model,
    source: Source,
    destination: Destination,
    *,
    pairs: Sequence[str] | None = None,
    format: str | None = None,
    verbatim: bool = False,
    skip_bad_rows: bool = False,
    partitions: int | None = None,
) -> int:
    """Write every row with its cluster and its distance, and return the number of rows.

    A bad row is an error. With `skip_bad_rows` it is written too, with nulls for those.
    """
    table_format = format_of(destination, format, verbatim=verbatim)
    source, selection = open_for_model(source, model, pairs=pairs, skip_bad_rows=skip_bad_rows)
    warn_of_taken_names(source, ("cluster", "distance"))

    with source.engine() as engine:
        scan = source.scan(engine, partitions=partitions)
        labeller = _Labeller(
            model=engine.broadcast(model),
            selection=selection,
            skip_bad_rows=skip_bad_rows,
            format_name=table_format.name,
            parquet_metadata=metadata_to_carry(source, table_format.name),
        )
        if source.is_user_query:
            tables = _label_query(source, scan, labeller)
        else:
            tables = _label_files(source, scan, labeller, engine)
        parts = write_tables(tables, engine, destination, table_format)

    bad_rows = sum(part.nulls_in_last_column for part in parts)  # which is the distance
    if bad_rows:
        warn(f"bad rows, written without a cluster: {bad_rows:,}")
    return sum(part.rows for part in parts)


@dataclass(frozen=True, kw_only=True)
class _Labeller:
    """Turns batches of the input into tables of the output. It is sent to the tasks.

    Attributes:
        selection: the columns that hold the points.
        format_name: that of the output.
        parquet_metadata: the input's, which Parquet output takes over.
    """

    model: Broadcast[Model]
    selection: Selection
    skip_bad_rows: bool
    format_name: str
    parquet_metadata: Mapping[bytes, bytes]

    def split(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Yield the same rows, in batches whose points fit in memory even if they become dense."""
        for batch in batches:
            yield from in_pieces(batch, self.selection, self.model.value.costs)

    def label(
        self, batch: Batch, known: TextColumns, error_for: Callable[[Fault], InputError]
    ) -> pa.Table:
        """Return the batch with its new columns. `error_for` says where a bad row is."""
        model = self.model.value
        checked = check(batch, self.selection, model.costs)
        if checked.fault is not None and not self.skip_bad_rows:
            raise error_for(checked.fault)
        clusters, distances = label_columns(checked, model)

        table = as_table(batch, known, self.format_name)
        table = with_columns(table, _new_columns(model, clusters, distances))
        return with_metadata(table, self.parquet_metadata)


def _label_query(source: Source, scan: Scan, labeller: _Labeller) -> RDD[pa.Table]:
    """Label the rows of a Spark query, whose columns have types and whose order may not repeat.

    A first pass would learn nothing of use, so an error gives no row number.
    """
    origin = source.name

    def error_for(fault: Fault) -> InputError:
        return InputError(fault.message(origin, None))

    batches = scan.batches.mapPartitions(labeller.split)
    return batches.map(lambda batch: labeller.label(batch, TextColumns(), error_for))


def _label_files(source: Source, scan: Scan, labeller: _Labeller, engine: Engine) -> RDD[pa.Table]:
    """Label the rows of files, after a first pass for their numbers and their columns' types."""
    numbering, known = survey(source, scan, engine, labeller.selection.names, labeller.format_name)
    shared_numbering = engine.broadcast(numbering)

    def label(numbered_batch: NumberedBatch) -> pa.Table:
        first_row, batch = numbered_batch

        def error_for(fault: Fault) -> InputError:
            return shared_numbering.value.error(fault, first_row)

        return labeller.label(batch, known, error_for)

    batches = scan.batches.mapPartitions(labeller.split)
    return numbered(batches, shared_numbering).map(label)


def _new_columns(model: Model, clusters: pa.Array, distances: pa.Array) -> dict[str, pa.Array]:
    """Return the columns to add, in order. If sites have names, the first is the row's site."""
    columns = {}
    site_names = model.sites.names_of(model.all_centers)
    if site_names is not None:
        clusters_or_null = pc.if_else(pc.equal(clusters, OUTLIER), None, clusters)
        columns["site"] = pa.array(site_names, pa.string()).take(clusters_or_null)
    columns["cluster"] = clusters
    columns["distance"] = distances
    return columns
