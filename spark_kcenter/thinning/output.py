"""Thinning files or a table, and writing the rows: what the command does."""

from functools import partial

import numpy as np

from ..errors import InputError
from ..kernels.arrays import Array
from ..reading.sources.base import Source
from ..storage.publish import Destination
from ..writing.clouds import CloudOutput
from ..writing.metadata import metadata_to_carry, with_metadata
from ..writing.parts import format_of, write_tables
from ..writing.tables import warn_of_taken_names
from .labelling import ADDED_COLUMNS, Labelled, as_tables, label
from .options import ThinOptions
from .thin import Summary, Thinning, run


class Output:
    """Where and how the rows are written. Making it checks that they can be, before any work."""

    def __init__(
        self,
        source: Source,
        destination: Destination,
        format: str | None,
        *,
        all_rows: bool,
        verbatim: bool,
    ) -> None:
        self._destination = destination
        self._all_rows = all_rows
        self._cloud = CloudOutput.of(source, destination)
        if self._cloud is None:
            self._format = format_of(destination, format, verbatim=verbatim)
            self._metadata = metadata_to_carry(source, self._format.name)
        elif all_rows or format is not None:
            flag = "--all-rows" if all_rows else "--format"
            raise InputError(f"{flag} is for a table; end the output's name in .parquet or .csv")
        if all_rows:
            warn_of_taken_names(source, ADDED_COLUMNS)

    def thin(self, source: Source, options: ThinOptions) -> Summary:
        """Thin the source, which has the rows that this was made for, and write the result."""
        return run(source, options, self._write)

    def _write(self, thinning: Thinning) -> Summary:
        engine = thinning.dropped.engine
        if self._cloud is not None:
            with engine.step(f"writing {self._destination.name}"):
                packed = label(thinning).map(_packed_mask).collect()
                self._cloud.write(np.unpackbits(bits, count=n).view(bool) for bits, n in packed)
            return thinning.summary

        labelled = label(thinning, self._format.name)
        tables = as_tables(labelled, all_rows=self._all_rows)
        tables = tables.map(partial(with_metadata, metadata=self._metadata))
        write_tables(tables, engine, self._destination, self._format)
        return thinning.summary


def _packed_mask(rows: Labelled) -> tuple[Array, int]:
    """Return a bit for each row, set if it is kept, and the number of rows."""
    return np.packbits(rows.is_kept), len(rows.table)
