"""Sizes past which the product refuses at once, instead of failing hours later."""

MAX_DIMENSION = 65_536
MAX_SPARSE_DIMENSION = 2**24
MAX_CENTERS = 1_000_000
MAX_CENTER_VALUES = 2**30  # k x d
MAX_OUTLIERS = 20_000
MAX_LINE_BYTES = 16 * 2**20
MAX_MAGNITUDE = 1e150  # squares of larger values overflow float64


def planned_width(d: int, held: int) -> int:
    """Sparse rows are cut as their dense form is, if they have one, to get the same centers."""
    return d if d <= MAX_DIMENSION else held


def center_limit(d: int) -> int:
    return min(MAX_CENTERS, MAX_CENTER_VALUES // d)
