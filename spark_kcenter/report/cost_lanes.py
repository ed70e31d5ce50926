"""The main picture for a table of costs, whose rows have no coordinates to draw.

Each chosen site gets a horizontal lane. A place that the site serves is a dot in that lane, as far
to the right as it costs.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.arrays import largest
from ..result import Result
from .overview import Overview
from .svg import COLOURS, HALF_TEXT_HEIGHT, PAGE_WIDTH, Axis, Picture, Plot, Range, colour_class

_MOST_LANES = 40  # more would make the picture taller than a screen
_LANE_HEIGHT = 26  # pixels
_LEAST_HEIGHT = 120  # pixels, for a picture of few lanes
_DOT_DIAMETER = 4.5  # pixels
_DOT_DEPTHS = (0.3, 0.8)  # shares of a lane from its top; dots scatter between, to overlap less
_NAME_DEPTH = 0.55  # likewise: level with the middle of the dots
_NAME_INSET = 6  # pixels from the right edge
_NAME_CHARACTERS = 24  # a longer name is cut, as it would cover dots
_AXIS_LENGTH = 1.16  # in radii; the part beyond the radius is room for the names


def draw_cost_lanes(result: Result, overview: Overview, site_names: Sequence[str]) -> Picture:
    """Draw the clusters with the largest radii, the largest on top. `site_names` has all sites."""
    model = result._model
    places = overview.sample + overview.outliers.rows + overview.farthest_served.rows
    labels, costs = model.predict(places.points)
    depths = np.random.default_rng(0).uniform(*_DOT_DEPTHS, len(places))
    site_numbers = model.all_centers[:, 0]
    clusters = largest(result.cluster_radii, _MOST_LANES)

    # Lane i lies between y = -i and y = -i - 1.
    height = max(_LEAST_HEIGHT, _LANE_HEIGHT * len(clusters))
    highest_cost = _AXIS_LENGTH * result.radius if result.radius > 0 else 1
    plot = Plot(PAGE_WIDTH, height, Range(0, highest_cost), Range(-len(clusters), 0))
    for lane, cluster in enumerate(clusters):
        is_member = labels == cluster
        positions = np.column_stack([costs[is_member], -lane - depths[is_member]])
        plot.dots(positions, f"rows {colour_class(lane % COLOURS)}", _DOT_DIAMETER)
        name = site_names[site_numbers[cluster]][:_NAME_CHARACTERS]
        level = -lane - _NAME_DEPTH
        plot.text(plot.x.high, level, name, "tag end", dx=-_NAME_INSET, dy=HALF_TEXT_HEIGHT)
    plot.line(np.full(2, result.radius), np.array(plot.y), "ring")
    svg = plot.render(Axis("cost to the nearest site"), Axis("site", ticks=[]))

    place = "place" if len(overview.sample) == result.n else "sampled or badly served place"
    caption = f"A lane for each site, and a dot for each {place}. The red line is the radius."
    if len(result.cluster_radii) > _MOST_LANES:
        caption += f" The {_MOST_LANES} with the highest costs are shown."
    return Picture(svg, caption)
