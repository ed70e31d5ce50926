"""A table of costs in long form, with a row for each pair of a place and a site.

The algorithms need a row for each place. A first pass lists the sites. A scan then shuffles all the
pairs of a place to one partition, and pivots them there into a sparse row. Time and memory follow
the pairs, and never the places times the sites.

Sites are in the order of their first pairs, and so are the places within each partition.
"""

import copy
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, warn
from ...kernels.arrays import Array, groups, slices
from ...problem.table_reading import CellRule
from ...runtime.engine import RDD, Engine, ShuffleRecord
from ..arrow_points import as_one_array
from ..attributes import WEIGHT_ROLE, Attribute, Weight
from ..batch import BATCH_BYTES, VALUE_BYTES, Batch
from ..columns import Column, Selection, find
from ..sources.base import DerivedSource, Scan, Source
from .completing import Completion
from .names import SiteIndex, look_alike_warning, warn_of_look_alike_sites
from .pairs import PairColumns, PairReader
from .written import Cells, Places, WrittenTable

_PAIRS_PER_PARTITION = 2**22  # a task holds and sorts all of its pairs at once
_BATCH_INDEX_BITS = 16  # the low half of a shuffle's rank; the high half is the input's partition
_LISTED_CELL_BYTES = 12  # a site's number and a cost


class _Listing(NamedTuple):
    """What some pairs hold.

    Attributes:
        pairs, skipped: how many rows they are, and how many of those are bad.
        places: an estimate of the number of places, which errs on the high side.
        sites: the sites that they name, in order and each once.
        warning: of two places with nearly the same name, if a batch has such.
    """

    pairs: int
    skipped: int
    places: int
    sites: pa.Array
    warning: str | None


class LongTable(WrittenTable):
    """The pairs in three columns of a source. Making one takes a pass, which also checks them."""

    is_paired_by_name = True
    omits_cells = True
    can_add_places = True

    def __init__(
        self,
        source: Source,
        pair_names: Sequence[str],
        rule: CellRule,
        *,
        skip_bad_rows: bool,
        site_names: Sequence[str] | None = None,
        attributes: Sequence[Attribute] = (),
    ) -> None:
        """With a model's `site_names`, those are the sites, and other sites' pairs are ignored.

        The `attributes` are the places' weight, or none.
        """
        self.source = source
        found = find(source.columns, pair_names, source.name)
        self.pair_columns = PairColumns(*(column.name for column in found))
        self._reader = PairReader(self.pair_columns, rule, skip_bad_rows, source.name, *attributes)
        if len(set(self._reader.columns_to_read)) < len(self._reader.columns_to_read):
            raise InputError("the weights cannot be one of the pairs' three columns; name another")
        self._listing = self._list_sites()
        self.skipped_pairs = self._listing.skipped
        if site_names is None:
            site_names = self._listing.sites.to_pylist()
            warn_of_look_alike_sites(site_names)
        if self._listing.warning is not None:
            warn(self._listing.warning)
        self.site_names = tuple(site_names)
        if not self.site_names:
            raise InputError(f"{source.name} has no pairs to use")

    @property
    def listed_share(self) -> float:
        return self._listing.pairs / (self._listing.places * len(self.site_names))

    def places(self, engine: Engine) -> RDD[Places]:
        reader = self._reader
        index = engine.broadcast(SiteIndex(self.site_names))
        batches = self.source.scan(engine, reader.columns_to_read).batches
        return batches.map(lambda batch: _pivot(reader.read(batch).table, index.value).places)

    def with_more_sites(self, names: Sequence[str]) -> "LongTable":
        extended = copy.copy(self)
        extended.site_names = (*self.site_names, *names)
        return extended

    def completed(self, completion: Completion | None) -> tuple[Source, Selection]:
        partitions = self._listing.pairs // _PAIRS_PER_PARTITION + 1
        source = _PivotedSource(self.source, self._reader, self.site_names, partitions, completion)
        costs = Column(self.pair_columns.cost, "vector", len(self.site_names))
        beside = () if self._reader.weight is None else (Weight(WEIGHT_ROLE, columns=()),)
        return source, Selection((costs,), (self.pair_columns.place,), beside)

    def _list_sites(self) -> _Listing:
        reader = self._reader

        def list_batch(batch: Batch) -> _Listing:
            pairs = reader.read(batch)
            places = pc.unique(pairs.table["place"])
            sites = pc.unique(pairs.table["site"])
            warning = look_alike_warning(places, "places")
            return _Listing(len(batch), pairs.skipped, len(places), sites, warning)

        def merge(earlier: _Listing, later: _Listing) -> _Listing:
            return _Listing(
                pairs=earlier.pairs + later.pairs,
                skipped=earlier.skipped + later.skipped,
                places=earlier.places + later.places,
                sites=pc.unique(pa.concat_arrays([earlier.sites, later.sites])),
                warning=earlier.warning or later.warning,
            )

        with self.source.engine() as engine, engine.step("listing the sites"):
            batches = self.source.scan(engine, reader.columns_to_read).batches
            return batches.map(list_batch).reduce(merge)


class _PivotedSource(DerivedSource):
    """A row for each place. Its one column is the place's name, with the costs beside it."""

    def __init__(
        self,
        pairs: Source,
        reader: PairReader,
        site_names: Sequence[str],
        partitions: int,
        completion: Completion | None,
    ) -> None:
        super().__init__(pairs)
        self.origins = [pairs.name]
        self.metadata = {}
        self.columns = [Column(reader.columns.place, "other")]
        self._task = _ShuffleTask(reader, SiteIndex(site_names), partitions, completion)

    def scan(
        self, engine: Engine, names: Sequence[str] | None = None, partitions: int | None = None
    ) -> Scan:
        task = engine.broadcast(self._task)
        pairs = self.original.scan(engine, self._task.reader.columns_to_read).batches
        records = pairs.mapPartitionsWithIndex(lambda index, some: task.value.route(index, some))
        grouped = engine.shuffle(records, self._task.partitions)
        return Scan(
            grouped.mapPartitionsWithIndex(lambda index, some: task.value.pivot(index, some))
        )


@dataclass(frozen=True, eq=False)
class _ShuffleTask:
    """The work before and after the shuffle. What passes between is tables of checked pairs."""

    reader: PairReader
    site_index: SiteIndex
    partitions: int
    completion: Completion | None

    def route(self, partition: int, batches: Iterator[Batch]) -> Iterator[ShuffleRecord[pa.Table]]:
        """Address each pair to the partition of its place, with a rank that keeps their order."""
        for batch_index, batch in enumerate(batches):
            pairs = self.reader.read(batch).table
            targets = _stable_hashes(as_one_array(pairs["place"])) % self.partitions
            rank = (partition << _BATCH_INDEX_BITS) | batch_index
            for positions in groups(targets):
                yield int(targets[positions[0]]), rank, pairs.take(positions)

    def pivot(self, partition: int, tables: Iterator[pa.Table]) -> Iterator[Batch]:
        """Yield a row for each place of a partition, in batches of the usual size."""
        parts = list(tables)
        if not parts:
            return
        if partition == 0 and self.completion is not None and len(self.completion.added_places):
            added = self.site_index.names.take(self.completion.added_places)
            if self.reader.weight is not None:
                name = added[0].as_py()
                raise InputError(
                    f"{self.reader.origin}: {name!r} is a place, but is named only as a site, and "
                    "so has no weight; add a pair of it with itself"
                )
            no_costs = np.full(len(added), np.inf)
            parts.append(pa.table({"place": added, "site": added, "cost": no_costs}))
        pairs = pa.concat_tables(parts)
        names, places, conflict = _pivot(pairs, self.site_index)
        if conflict is not None:
            raise InputError(f"{self.reader.origin}: {conflict}; keep one")
        costs = places.costs if self.completion is None else self.completion.applied_to(places)
        beside = {} if self.reader.weight is None else {WEIGHT_ROLE: self._weights_of_places(pairs)}
        row_bytes = _LISTED_CELL_BYTES * len(costs.data) // len(names) + VALUE_BYTES
        for rows in slices(len(names), BATCH_BYTES // row_bytes):
            of_rows = {role: values[rows] for role, values in beside.items()}
            table = pa.table({self.reader.columns.place: names[rows]})
            yield Batch(table, costs=costs[rows], beside=of_rows)

    def _weights_of_places(self, pairs: pa.Table) -> pa.Array:
        """Return each place's weight, in the order of their first pairs. Raise if one has two."""
        places = np.asarray(as_one_array(pairs["place"]).dictionary_encode().indices)
        weights = np.asarray(pairs["weight"])
        first_weights = weights[np.unique(places, return_index=True)[1]]
        differing = np.flatnonzero(weights != first_weights[places])
        if len(differing):
            pair = int(differing[0])
            raise InputError(
                f"{self.reader.origin}: {pairs['place'][pair].as_py()!r} has two weights, "
                f"{first_weights[places[pair]]:.15g} and {weights[pair]:.15g}; give a place the "
                "same in all its pairs"
            )
        return pa.array(first_weights)


class _Pivoted(NamedTuple):
    """The places of some pairs, their names, and what to say if a pair has two costs."""

    names: pa.Array
    places: Places
    conflict: str | None


def _pivot(pairs: pa.Table, site_index: SiteIndex) -> _Pivoted:
    """Gather the pairs by place, in the order of each place's first pair."""
    encoded = as_one_array(pairs["place"]).dictionary_encode()
    names = encoded.dictionary
    site_count = len(site_index.names)
    site_numbers = pc.index_in(as_one_array(pairs["site"]), site_index.names)
    is_known_site = np.asarray(site_numbers.is_valid())
    cells = Cells(
        np.asarray(encoded.indices),
        np.asarray(site_numbers.fill_null(0)),
        np.asarray(pairs["cost"]),
    )
    cells = cells[is_known_site]
    cells = cells[np.argsort(cells.positions(site_count))]

    with_own_site, own_sites = site_index.own_sites(names)
    is_other = np.ones(len(names), bool)
    is_other[with_own_site] = False
    costs = cells[cells.costs != np.inf].as_matrix(len(names), site_count)
    places = Places(costs, with_own_site, own_sites, names.filter(is_other))
    return _Pivoted(names, places, _conflict_in(cells, names, site_index.names))


def _conflict_in(sorted_cells: Cells, places: pa.Array, sites: pa.Array) -> str | None:
    """Describe the first pair that is given with two costs. An exact repeat does no harm."""
    is_repeat = (np.diff(sorted_cells.places) == 0) & (np.diff(sorted_cells.sites) == 0)
    costs = sorted_cells.costs
    conflicts = np.flatnonzero(is_repeat & (costs[1:] != costs[:-1]))
    if not len(conflicts):
        return None
    first = conflicts[0]
    place = places[sorted_cells.places[first]].as_py()
    site = sites[sorted_cells.sites[first]].as_py()
    return (
        f"the pair of {place!r} and {site!r} is given twice, with the costs {costs[first]:g} and "
        f"{costs[first + 1]:g}"
    )


def _stable_hashes(names: pa.Array) -> Array:
    """Return (n,) int64 hashes of texts, which unlike Python's are the same in every process."""
    encoded = names.dictionary_encode()
    distinct_hashes = [zlib.crc32(text.encode()) for text in encoded.dictionary.to_pylist()]
    return np.array(distinct_hashes, np.int64)[np.asarray(encoded.indices)]
