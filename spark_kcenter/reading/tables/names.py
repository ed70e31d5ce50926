"""The names of places and sites: reading them, and telling which are the same."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import warn
from ...kernels.arrays import Array
from ..arrow_points import cells_of
from ..batch import Batch

# A whole number with padding that a spreadsheet or pandas may add: 007 or 7.0 for 7.
_PADDED_NUMBER = r"^0*([0-9]+?)(\.0*)?$"


def names_in(batch: Batch, column: str) -> pa.Array:
    """Return a column as text, so that 060750479.01 keeps its zero. An empty name is null."""
    text = pc.utf8_trim_whitespace(cells_of(batch, column).cast(pa.string()))
    return pc.if_else(pc.equal(text, ""), None, text)


class SiteIndex:
    """Finds the site that a place is. An exact name wins, and else one that is written alike."""

    def __init__(self, site_names: Sequence[str]) -> None:
        self.names = pa.array(site_names, pa.string())
        self._simplified = _simplified(self.names)

    def own_sites(self, place_names: pa.Array) -> tuple[Array, Array]:
        """Return the positions of the places that are sites, and their numbers as sites."""
        numbers = pc.index_in(place_names, self.names)
        if numbers.null_count:
            numbers = pc.coalesce(numbers, pc.index_in(_simplified(place_names), self._simplified))
        return np.flatnonzero(np.asarray(numbers.is_valid())), np.asarray(numbers.drop_null())


def warn_of_look_alike_sites(site_names: Sequence[str]) -> None:
    warning = look_alike_warning(pa.array(site_names, pa.string()), "sites")
    if warning is not None:
        warn(warning)


def look_alike_warning(names: pa.Array, what: str) -> str | None:
    """Return a warning if two of these distinct names differ only in case, spacing or padding."""
    simplified = _simplified(names)
    first_alike = np.asarray(pc.index_in(simplified, simplified))
    repeats = np.flatnonzero(first_alike != np.arange(len(names)))
    if not len(repeats):
        return None
    first = names[first_alike[repeats[0]]].as_py()
    second = names[repeats[0]].as_py()
    return f"{first!r} and {second!r} are taken for two {what}; if they are one, mend the name"


def _simplified(names: pa.Array) -> pa.Array:
    """Return the names in lower case, with single spaces, and whole numbers without padding."""
    lowered = pc.replace_substring_regex(pc.utf8_lower(names), r"\s+", " ")
    return pc.replace_substring_regex(lowered, _PADDED_NUMBER, r"\1")
