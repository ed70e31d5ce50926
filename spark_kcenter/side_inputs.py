"""The small inputs beside the rows: initial centers and candidate sites."""

import csv
import os
from collections.abc import Sized
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np

from .errors import InputError, warn
from .kernels.arrays import Array
from .kernels.block import Block
from .kernels.choosing import make_metric
from .kernels.metrics import Metric
from .limits import center_limit
from .options import Dialect, InMemory, Options, SmallInput
from .reading.columns import Selection, is_positional
from .reading.load import load
from .reading.selecting import columns_like, select
from .reading.sources.base import Source
from .reading.sources.opening import source_of
from .runtime import session_for
from .storage import is_uri, locate


class SideInputs(NamedTuple):
    fixed: Array  # the initial centers, in the metric's form
    sites: Block | None  # the candidates; of a table, its columns' numbers
    candidates: Source | None
    candidate_columns: tuple[str, ...]

    @classmethod
    def of(cls, options: Options, like: Source, selection: Selection, metric: Metric) -> Self:
        fixed, sites, source = _fixed(options, like, selection, metric), None, None
        names: tuple[str, ...] = ()
        if metric.is_table:
            sites = Block(np.arange(metric.d)[:, None], np.arange(metric.d))
        elif options.candidates is not None:
            source = _opened(options.candidates, like, "candidates")
            columns = _columns_of(source, like, selection, metric, "candidates")
            sites, names = _read(source, columns, metric, "candidates"), columns.names
        if sites is not None and options.radius is None and (options.k or 0) > len(sites):
            raise InputError(
                f"k = {options.k:,} is above the number of sites, {len(sites):,}; lower it"
            )
        return cls(fixed, sites, source, names)

    def check(self, metric: Metric) -> None:
        """Against the fit's own metric, which is known once the columns have been scaled."""
        candidates = self.sites.points if self.sites and self.candidates else self.fixed[:0]
        for what, points in (("initial centers", self.fixed), ("candidates", candidates)):
            for mask, _, reason in metric.misfits(points) if len(points) else ():
                if mask.any():
                    raise InputError(f"{what}, row {mask.argmax()}: {reason}")


def _fixed(options: Options, like: Source, selection: Selection, metric: Metric) -> Array:
    given = options.initial_centers
    if metric.is_table:
        return _site_numbers([] if given is None else given, like, selection.element_names)
    if given is None or _is_empty(given):
        return np.empty((0, 1), object) if metric.is_sparse else np.empty((0, metric.d), np.uint8)
    source, what = _opened(given, like, "initial_centers"), "initial centers"
    return _read(source, _columns_of(source, like, selection, metric, what), metric, what).points


def _read(source: Source, columns: Selection, metric: Metric, what: str) -> Block:
    plain = make_metric("euclidean", metric.d, sparse=metric.is_sparse)
    with source.engine() as engine:
        data = load(source, engine, columns, plain).data
        if what == "candidates" and data.n > (most := center_limit(data.width)):
            raise InputError(f"{data.n:,} {what} are above the limit of {most:,}")
        return data.gather(f"reading the {what}")


def _columns_of(
    source: Source, like: Source, selection: Selection, metric: Metric, what: str
) -> Selection:
    if is_positional([c.name for c in source.columns]) and len(source.columns) == selection.d:
        order = [column.name for column in like.columns if column.name in selection.names]
        if metric.geographic and tuple(order) != selection.names:
            warn(f"the {what} have no names, and are taken for latitude, then longitude")
        return select(source.columns, source.name, range(selection.d))
    if source.is_bare and (d := sum(column.width for column in source.columns)) != selection.d:
        raise InputError(f"{source.name} have {d} values each where the points have {selection.d}")
    return columns_like(source.columns, source.name, selection.names, metric)


def _is_empty(given: SmallInput) -> bool:
    if isinstance(given, InMemory):
        return given.shape[:1] == (0,)
    return isinstance(given, Sized) and not len(given)


def _opened(given: SmallInput, like: Source, name: str) -> Source:
    if not isinstance(given, str | os.PathLike):
        return source_of(given, name)
    from .reading.sources.files import FileSource

    path = os.fspath(given)
    return FileSource([path], Dialect(), session_for(like.spark) if is_uri(path) else None)


def _site_numbers(given: SmallInput, like: Source, names: tuple[str, ...]) -> Array:
    """From names or numbers; in a file, the first cell of each line, below any header."""
    numbers = {name: at for at, name in enumerate(names)}
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        file = locate(path, session_for(like.spark) if is_uri(path) else None)
        if file.run(file.entry) is None:
            raise InputError(f"{path}: no such file; it should list the sites that are open")
        lines = file.run(file.read_bytes).decode("utf-8-sig", "replace").splitlines()
        cells = [row[0].strip() for row in csv.reader(lines) if row and row[0].strip()]
        if cells[1:] and cells[0] not in numbers:
            warn(f"{path}: {cells.pop(0)!r} is no site, so it is taken for a header")
        given = cells
    found = []
    for site in np.ravel(np.array(given, object)).tolist():
        if isinstance(site, Integral) and numbers.get(str(site), site) != site:
            raise InputError(
                f"the initial center {site} may be a site's name or its number; give names as text"
            )
        if isinstance(site, Integral) and 0 <= int(site) < len(names):
            found.append(int(site))
        elif site in numbers:
            found.append(numbers[site])
        else:
            raise InputError(
                f"the initial center {site!r} is none of the sites, such as {names[0]!r}"
            )
    return np.array(found, np.int64).reshape(-1, 1)
