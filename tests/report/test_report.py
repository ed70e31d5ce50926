import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from spark_kcenter.report import world_map
from tests.cli.test_command import TOWNS
from tests.oracles import distances, points_for


def report(command, options):
    """Fit, and return the report, once it is seen to be well-formed and self-contained."""
    command(f"fit {options} --algorithm gon --output out --overwrite")
    page = Path("out/report.html").read_text()
    for figure in re.findall(r"<svg role.*?</text></svg><figcaption>", page, re.S):
        ElementTree.fromstring(figure.removesuffix("<figcaption>"))
    assert not re.search(r"\bnan\b|\binf\b|<script|https?:|src=", page)
    return page


def test_markup_in_the_input_is_escaped(command):
    Path("towns.csv").write_text(TOWNS.replace("name", "<b>"))
    page = report(command, "towns.csv -k 4 --metric haversine")
    assert "&lt;script&gt;alert(1)" in page
    assert "<b>" not in page


@pytest.mark.parametrize("d", [1, 2, 3, 40])
@pytest.mark.parametrize("options", ["-k 1", "-k 300", "-k 9 --metric manhattan --scale minmax"])
def test_every_dimension_has_a_picture(command, random, d, options):
    np.save("points.npy", random.random((300, d)))
    page = report(command, f"points.npy {options}")
    assert 'class="dots centers"' in page
    assert ("principal component" in page) == (d > 2)


def test_the_report_stays_small_for_many_rows_and_centers(command, random):
    np.save("points.npy", points_for("haversine", 200_000, random))
    assert len(report(command, "points.npy -k 5000 --metric haversine")) < 600_000


def test_the_charts_follow_the_run(command, random):
    points = random.normal(size=(2000, 2))
    points[:9] *= 1000
    np.save("points.npy", points)
    plain = report(command, "points.npy -k 4")
    assert "Radius over k" in plain
    assert "try --outliers" in plain
    trimmed = report(command, "points.npy -k 4 --outliers 9 --refine --max-passes 1")
    assert "proven bound" in trimmed
    assert "<h2>Outliers" in trimmed
    assert "try --outliers" not in trimmed


@pytest.mark.parametrize("stray", [0, 1e7])
def test_the_distance_of_99_percent_is_accurate(command, random, stray):
    points = random.random((5000, 2))
    points[-9:] += stray * random.normal(size=(9, 2))
    np.save("points.npy", points)
    said = re.search(r"99% of rows are within (\S+) of", report(command, "points.npy -k 3"))[1]
    nearest = distances(points, np.load("out/model.npz")["centers"]).min(axis=1)
    assert float(said.replace(",", "")) == pytest.approx(np.sort(nearest)[4949], rel=6e-4)


@pytest.mark.parametrize("center", [(0, 179), (80, -100), (-90, 0)])
def test_an_outline_is_a_true_circle_without_a_jump(center):
    x, y = world_map.circle(*center, 2500, sides=200)
    np.testing.assert_allclose(distances(np.c_[y, x], [center], "haversine"), 2500, atol=0.2)
    assert np.abs(np.diff(x)).max() < 20


def test_a_region_across_the_date_line_stays_in_one_piece():
    west = world_map.western_edge(np.array([175.0, 179, -178]))
    assert np.ptp((np.array([175.0, -178]) - west) % 360) == pytest.approx(7)


def test_a_result_of_radius_zero_has_a_report(command):
    Path("two.csv").write_text("x,y\n10,20\n30,40")
    command("fit two.csv --radius 1 --refine --output m")
    assert "<svg" in Path("m/report.html").read_text()


class MainPicture:
    """The report's first figure, as a reader sees it: by the labels on its axes."""

    def __init__(self, page):
        svg = re.search(r"<svg role.*?</text></svg>(?=<figcaption>)", page, re.S)[0]
        root = ElementTree.fromstring(svg)
        self.marks = root.find("svg")
        self.size = np.array([float(self.marks.get(side)) for side in ("width", "height")])
        grid = root.find("path").get("d")
        self.x_ticks = ticks(root, "mid", re.findall(r"M(\S+) 0V", grid))
        self.y_ticks = ticks(root, "end", re.findall(r"M0 ([^HV]+)H", grid))

    def paths(self, style):
        """The (m, 2) pixels of each path whose classes begin so."""
        return [
            np.array(re.findall(r"-?\d+\.\d", path.get("d")), float).reshape(-1, 2)
            for path in self.marks.findall("path")
            if path.get("class").startswith(style)
        ]

    def values(self, pixels):
        """The (m, 2) x and y that the axes give for these pixels."""
        x = np.polyval(np.polyfit(*self.x_ticks, 1), pixels[:, 0])
        y = np.polyval(np.polyfit(*self.y_ticks, 1), pixels[:, 1])
        return np.c_[x, y]


def ticks(root, style, grid_lines):
    """The pixels of an axis's grid lines, and the values that their labels state."""
    labels = [text.text for text in root.findall("text") if text.get("class") == style]
    values = [float(label.rstrip("°NESW")) * (-1 if label[-1] in "SW" else 1) for label in labels]
    if "°" in labels[0]:
        values = np.unwrap(values, period=360)
    return np.array(grid_lines, float), values


def assert_drawn(picture, points, metric, tolerance):
    """The dots, the ring and the outlines are where the fit in the folder `out` has them."""

    def read(pixels):
        values = picture.values(pixels)
        return values[:, ::-1] if metric == "haversine" else values  # the latitude is y

    centers = np.load("out/model.npz")["centers"]
    table = distances(points, centers, metric)
    nearest, labels = table.min(axis=1), table.argmin(axis=1)
    (center_dots,) = picture.paths("dots centers")
    assert distances(read(center_dots), centers, metric).diagonal().max() < tolerance

    # With so few centers, each cluster has a colour of its own.
    for cluster, center in enumerate(centers):
        (dots,) = picture.paths(f"dots rows c{cluster}")
        gaps = distances(read(dots), points[labels == cluster], metric)
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < tolerance
        outline = np.concatenate(picture.paths(f"reach c{cluster}"))
        to_center = distances(read(outline), [center], metric)
        np.testing.assert_allclose(to_center, nearest[labels == cluster].max(), atol=tolerance)
        assert (outline.min(axis=0) < center_dots[cluster]).all()
        assert (outline.max(axis=0) > center_dots[cluster]).all()
        assert ((dots >= 0) & (dots <= picture.size)).all()

    ring = picture.marks.find("circle")
    ringed = read(np.array([[ring.get("cx"), ring.get("cy")]], float))
    assert distances(ringed, points[[nearest.argmax()]], metric) < tolerance


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
def test_the_plane_has_everything_in_its_place(command, random, metric):
    points = random.uniform([-30, 100], [50, 140], (200, 2))
    np.save("points.npy", points)
    picture = MainPicture(report(command, f"points.npy -k 5 --metric {metric}"))
    assert_drawn(picture, points, metric, tolerance=0.05)
    right, down = np.diff(picture.values(np.array([[0, 0], [1, 1]])), axis=0)[0]
    assert right > 0
    assert down == pytest.approx(-right, rel=1e-3)  # so that a circle is round


def test_the_world_map_has_everything_in_its_place(command, random):
    points = random.uniform([-45, -180], [45, 180], (200, 2))
    np.save("points.npy", points)
    picture = MainPicture(report(command, "points.npy -k 8 --metric haversine"))
    assert_drawn(picture, points, "haversine", tolerance=8)
    corners = picture.values(np.array([[0, 0], picture.size]))
    np.testing.assert_allclose((corners[:, 0] + 1) % 360, 181, atol=0.05)
    np.testing.assert_allclose(corners[:, 1], [90, -90], atol=0.05)

    coasts = picture.values(np.concatenate(picture.paths("border")))[:, ::-1]
    cape_agulhas, point_nemo = (-34.83, 20.0), (-48.88, -123.39)
    to_coast = distances([cape_agulhas, point_nemo], coasts, "haversine").min(axis=1)
    assert to_coast[0] < 50
    assert to_coast[1] > 2500


def test_a_map_across_the_date_line_has_everything_in_its_place(command, random):
    points = random.uniform([-48, 165], [-32, 195], (200, 2))
    points[points[:, 1] > 180, 1] -= 360
    np.save("points.npy", points)
    picture = MainPicture(report(command, "points.npy -k 4 --metric haversine"))
    assert_drawn(picture, points, "haversine", tolerance=1)
    east, north = np.diff(picture.values(np.array([[0, 1], [1, 0]])), axis=0)[0]
    assert north / east == pytest.approx(np.cos(np.radians(40)), rel=0.01)
