"""The folder that --output writes."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..algorithms.portrait import portray
from ..fitting import Fitted
from ..io.model_files import save_model
from ..io.publish import Destination
from ..io.source import Source
from ..io.tables import cell_text, csv_body, csv_header, fetch_rows, with_columns
from ..kernels.arrays import Array
from .page import report_html
from .summary import as_json


def write_folder(fitted: Fitted, source: Source, destination: Destination) -> pa.Table:
    """Returns the centers' rows."""
    result, model, k = fitted.result, fitted.result._model, fitted.result.k
    portrait = portray(fitted.data, model)
    far = portrait.farthest[: len(result.outlier_rows)]
    rows = fetch_rows(source, fitted.data.engine, np.concatenate([result.center_rows, far.rows]))
    about_centers = {
        "cluster_size": result.cluster_sizes[:k],
        "cluster_radius": result.cluster_radii[:k],
    }
    about_outliers = {"row": far.rows, "distance": far.values}
    centers, outliers = (
        with_columns(rows[:k], about_centers),
        with_columns(rows[k:], about_outliers),
    )

    with fitted.data.engine.step(f"writing {destination.name}"), destination.staged() as folder:
        folder.mkdir()
        save_model(model, folder)
        _write_json(folder / "summary.json", as_json(result))
        _write_csv(folder / "centers.csv", centers)
        if model.outliers:
            _write_csv(folder / "outliers.csv", outliers)
        if model.metric.geographic:
            clusters = with_columns(centers, {"cluster": np.arange(k)})
            _write_json(folder / "centers.geojson", _geojson(result.centers, clusters))
            if model.outliers:
                _write_json(folder / "outliers.geojson", _geojson(far.points, outliers))
        numbers = {"cluster": np.arange(k), "row": result.center_rows}
        page = report_html(
            result,
            portrait,
            Path(source.name).name,
            _after(
                numbers
                | {"size": about_centers["cluster_size"], "radius": result.cluster_radii[:k]},
                rows[:k],
            ),
            _after(about_outliers, rows[k:]) if len(far) else None,
        )
        (folder / "report.html").write_text(page, encoding="utf-8")
    return centers


def _after(leading: dict[str, Array], rows: pa.Table) -> pa.Table:
    return with_columns(pa.table(leading), dict(zip(rows.column_names, rows.columns, strict=True)))


def _write_csv(path: Path, table: pa.Table) -> None:
    path.write_bytes(csv_header(table) + csv_body(table))


def _write_json(path: Path, value: Any) -> None:
    path.write_text(json.dumps(value, default=cell_text) + "\n")


def _geojson(places: Array, table: pa.Table) -> dict[str, Any]:
    def valid(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [lon - 360 * (lon > 180), lat]},
            "properties": {name: valid(value) for name, value in row.items()},
        }
        for (lat, lon), row in zip(places.tolist(), table.to_pylist(), strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
