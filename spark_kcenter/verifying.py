"""Checking a model's claims against the data, in plain float64.

Only the reading of the input is shared with the rest of the package. Distances come from SciPy, or
from the textbook formula, and no work is skipped.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .fitting import matching_columns
from .io.load import load
from .io.source import Source
from .model import Model

Floats = NDArray[Any]
TOLERANCE = 1e-9
_NOISE = {"cosine": 1e-14, "haversine": 1e-10}  # absolute rounding in the plain formulas


@dataclass(frozen=True)
class Verdict:
    n: int
    radius: float
    lower_bound: float
    failures: list[str]
    target_met: bool | None  # None without a target radius; k as a cap may leave one unmet


def verify(model: Model, source: Source, *, skip_bad_rows: bool = False) -> Verdict:
    selection, keep = matching_columns(source, model.columns, model.metric.d), model.outliers + 1
    with source.engine() as engine:
        skip = skip_bad_rows or model.skipped_rows > 0
        data = load(source, engine, selection, model.metric, skip_bad_rows=skip).data
        farthest, bound, found = data.fold(
            "verifying",
            lambda block, model: _examine(block.points.astype(np.float64), model),
            lambda a, b: (np.sort(np.append(a[0], b[0]))[-keep:], min(a[1], b[1]), a[2] + b[2]),
            model,
        )
    radius, noise, failures = float(farthest[0]), _NOISE.get(model.metric.name, 0.0), []
    if model.metric.geographic and radius > 20_000:
        noise = 1e-3  # km; between antipodes, the arcsine loses half its digits
    if data.n != model.n:
        failures.append(f"the model was fitted on {model.n:,} rows, and the input has {data.n:,}")
    for name, block in (("centers", model.centers), ("witnesses", model.witnesses)):
        if missing := (_counted(block.points) - found).total():
            failures.append(f"{missing:,} of its {name} are not rows of the input")
    if not math.isclose(radius, model.radius, rel_tol=TOLERANCE, abs_tol=noise):
        failures.append(f"the radius is {radius:.10g}, not {model.radius:.10g}")
    if model.lower_bound > bound * (1 + TOLERANCE) + noise:
        failures.append(f"the certificate proves {bound:.10g}, not {model.lower_bound:.10g}")
    target = model.target_radius
    met = None if target is None else radius <= target * (1 + TOLERANCE) + noise
    return Verdict(data.n, radius, bound, failures, met)


def _examine(points: Floats, model: Model) -> tuple[Floats, float, Counter[tuple[float, ...]]]:
    """Of these rows: the largest distances, the bound they allow, and which the model names."""
    centers, witnesses, weights = model.all_centers, model.witnesses.points, model.witnesses.values
    # Outliers may excuse the heaviest witnesses. Of the other weight, some ball must hold 1/k.
    to_cover = int(np.sort(weights)[: max(len(weights) - model.outliers, 0)].sum())
    share = -(-to_cover // max(len(model.centers), 1))
    bound = model.radius if to_cover > 0 and (weights >= 0).all() else 0.0
    for fixed in _in_steps(model.fixed, len(witnesses)):
        bound = _distances(fixed, witnesses, model).min(initial=bound)

    to_centers = []
    for rows in _in_steps(points, len(centers) + len(witnesses)):
        to_centers.append(_distances(rows, centers, model).min(axis=1))
        table = _distances(rows, witnesses, model)
        for row in table[(table < bound) @ weights.astype(np.float64) >= max(share, 1)]:
            order = np.argsort(row)
            bound = min(bound, row[order][np.cumsum(weights[order]) >= share][0])

    named = np.concatenate([model.centers.points, witnesses])
    wanted, likely = _counted(named), _counted(points[np.isin(points[:, 0], named[:, 0])])
    found = Counter({point: count for point, count in likely.items() if point in wanted})
    return np.sort(np.concatenate(to_centers))[-model.outliers - 1 :], float(bound), found


def _distances(a: Floats, b: Floats, model: Model) -> Floats:
    a, b, name = a.astype(np.float64), b.astype(np.float64), model.metric.name
    if scaling := model.metric.scaling:
        a, b = (a - scaling.offset) / scaling.spread, (b - scaling.offset) / scaling.spread
    if name == "haversine":
        (lat_a, lon_a), (lat_b, lon_b) = np.radians(a).T[:, :, None], np.radians(b).T
        across = np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_a - lon_b) / 2) ** 2
        haversine = np.sin((lat_a - lat_b) / 2) ** 2 + across
        return 2 * 6371.0088 * np.arcsin(np.sqrt(haversine.clip(0, 1)))
    if name == "jaccard":
        return cdist(a != 0, b != 0, name)
    return cdist(a, b, "cityblock" if name == "manhattan" else name)


def _in_steps(rows: Floats, others: int) -> list[Floats]:
    step = 2**20 // (others + 1) + 1
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _counted(points: Floats) -> Counter[tuple[float, ...]]:
    return Counter(map(tuple, points.tolist()))
