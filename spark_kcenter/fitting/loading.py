"""Loading the rows, and scaling their columns as the options ask."""

from collections.abc import Callable

from ..algorithms.scaling import measure_scaling
from ..kernels.choosing import make_metric
from ..kernels.metrics import Euclidean
from ..options import ReadingOptions
from ..problem.costs import Costs, Distances
from ..reading.columns import Selection
from ..reading.load import Loaded, load
from ..reading.sources.base import Source
from ..rows import Rows
from ..runtime.engine import Engine


def load_and_scale(
    source: Source,
    engine: Engine,
    selection: Selection,
    costs: Costs,
    options: ReadingOptions,
    row_type: Callable[..., Rows] = Rows,
) -> tuple[Loaded, Costs]:
    """Load the rows as `load` does. Return them, and the costs with the scaling."""

    def load_for(costs: Costs) -> Loaded:
        return load(
            source,
            engine,
            selection,
            costs,
            partitions=options.partitions,
            skip_bad_rows=options.skip_bad_rows,
            row_type=row_type,
        )

    if options.scale == "none":
        return load_for(costs), costs
    # A metric's own rules apply to the scaled rows: under cosine, those must not be zero. So the
    # scaling is measured on all finite rows, and a metric with rules then checks them again.
    loaded = load_for(Distances(Euclidean(selection.d)))
    scaling = measure_scaling(loaded.data, options.scale)
    scaled = Distances(make_metric(options.metric, selection.d, scaling))
    rules = list(scaled.misfits(scaled.layout.no_points()))
    if rules:
        loaded = load_for(scaled)
    return loaded, scaled
