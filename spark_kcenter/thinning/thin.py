"""The steps of one run of thinning, in order. The command and the function both come here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..errors import warn, warn_of_skipped
from ..fitting.columns import choose_columns
from ..fitting.loading import load_and_scale
from ..kernels import compiled
from ..kernels.metrics import Metric
from ..problem.costs import Distances
from ..reading.attributes import Attribute, Label, Number, Readout, open_attribute
from ..reading.batch import Batch
from ..reading.columns import Selection
from ..reading.sources.base import Source, retry_if_rows_change
from ..runtime.dataset import Dataset, bytes_per_row
from ..runtime.engine import Engine
from .by_count.spread import LEAST_PICKS_TO_CUT, thin_by_count
from .by_radius.recall import index_with_recall
from .by_radius.rounds import thin_by_radius
from .groups import count_large_groups, least_unhashed_size
from .options import ThinOptions
from .pinning import PinnedQuery
from .ranked import Dropped, RankedRows

T = TypeVar("T")

_MACHINE_BYTES = 2**28  # of rows for one task; more would mean fewer borders, but fewer tasks too
_WORKING_COPIES = 8  # of its rows, that a task should have the memory for


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The figures of a run. Their names are public, as keys of the command's JSON.

    Attributes:
        n, skipped: the numbers of good rows and of bad ones.
        count: the number of rows that are kept.
        radius: the greatest distance from a row to its representative.
        exact: whether the kept rows are surely those of the plain loop, or GON's.
        recall: for a radius, the share of the rows that could be dropped which is estimated to
            have been found; otherwise None.
        surplus: for a radius, how many rows too many that leaves; otherwise None.
    """

    n: int
    skipped: int
    count: int
    radius: float
    exact: bool
    recall: float | None
    surplus: int | None


@dataclass(frozen=True, kw_only=True)
class Thinning:
    """A finished run, whose engine is still open, and what is needed to read its input again."""

    summary: Summary
    dropped: Dropped
    data: Dataset[RankedRows]
    source: Source
    selection: Selection
    costs: Distances


def run(
    source: Source,
    options: ThinOptions,
    deliver: Callable[[Thinning], T],
    *,
    is_delivered_lazily: bool = False,
) -> T:
    """Thin the source's rows, and return what `deliver` makes of that while they are cached.

    With `is_delivered_lazily`, that may be something for Spark to compute after this has returned.
    """
    source, selection, costs = open_columns(source, options)
    compiled.expect_more_fits()

    def attempt(rows: Source) -> T:
        with rows.engine() as engine:
            if is_delivered_lazily:
                engine.keep_lineage()
            return deliver(_thin(rows, engine, selection, costs, options))

    return retry_if_rows_change(source, attempt)


def open_columns(source: Source, options: ThinOptions) -> tuple[Source, Selection, Distances]:
    """Return the source with any values given beside it, its columns, and their distances."""
    priority: Attribute = _Zeros("priority", (), np.float64)
    group: Attribute = _Zeros("group", (), np.uint64)
    if options.priority is not None:
        priority, source = open_attribute(Number, "priority", options.priority, source)
    if options.group_by is not None:
        group, source = open_attribute(Label, "group", options.group_by, source)
    return source, *choose_columns(source, options, (priority, group))


def _thin(
    source: Source, engine: Engine, selection: Selection, costs: Distances, options: ThinOptions
) -> Thinning:
    if source.is_user_query:
        source = PinnedQuery(source, engine, options.partitions)
    loaded, scaled = load_and_scale(source, engine, selection, costs, options, RankedRows)
    assert isinstance(scaled, Distances)
    # No result here depends on the input's machines, and the rounds move rows between tasks.
    data: Dataset[RankedRows] = loaded.data.with_machines(None)  # type: ignore[assignment]
    if isinstance(source, PinnedQuery):
        source = source.checked_against(loaded.numbering, selection, scaled)

    dropped, exact, recall = _find_drops(data, scaled.metric, options)
    source.check_unchanged()
    summary = Summary(
        n=data.n,
        skipped=loaded.skipped,
        count=data.n - dropped.count,
        radius=dropped.radius,
        exact=exact,
        recall=recall,
        surplus=None if recall is None else round(dropped.count * (1 / recall - 1)),
    )
    _warn_of_surprises(summary, options)
    return Thinning(
        summary=summary,
        dropped=dropped,
        data=data,
        source=source,
        selection=selection,
        costs=scaled,
    )


def _find_drops(
    data: Dataset[RankedRows], metric: Metric, options: ThinOptions
) -> tuple[Dropped, bool, float | None]:
    """Return the drops, whether they are exact, and the estimated recall if there is a radius."""
    seed = options.seed
    capacity = options.capacity or _default_capacity(data)
    if options.group_by is None:
        sizes = {0: data.n}
    elif options.keep is None:
        sizes = count_large_groups(data, least_unhashed_size(capacity), seed)
    else:
        sizes = count_large_groups(
            data, min(least_unhashed_size(capacity), LEAST_PICKS_TO_CUT), seed
        )

    if options.keep is not None:
        dropped, exact = thin_by_count(data, sizes, options.keep, metric, capacity, seed)
        return dropped, exact, None
    assert options.radius is not None
    index, recall = index_with_recall(
        data, metric, options.radius, recall=options.recall, capacity=capacity, seed=seed
    )
    return thin_by_radius(data, sizes, index, capacity, seed), recall == 1, recall


def _default_capacity(data: Dataset[RankedRows]) -> int:
    """Return the rows that one task holds. This process holds them all already."""
    if not data.engine.distributed:
        return data.n
    memory = min(_MACHINE_BYTES, data.engine.task_memory() // _WORKING_COPIES)
    return max(1, memory // bytes_per_row(data.width))


def _warn_of_surprises(summary: Summary, options: ThinOptions) -> None:
    warn_of_skipped(summary.skipped)
    if options.keep is not None and summary.n < options.keep.amount < np.inf:
        warn(f"there are only {summary.n:,} rows, so all are kept")


@dataclass(frozen=True)
class _Zeros(Attribute):
    """Stands in for a priority or a group that is not given."""

    dtype: type

    def read(self, batch: Batch) -> Readout:
        return Readout(np.zeros(len(batch), self.dtype), [])
