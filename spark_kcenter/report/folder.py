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


def write_folder(fitted: Fitted, source: Source, destination: Destination) -> None:
    result, model, engine = fitted.result, fitted.result._model, fitted.data.engine
    portrait, k = portray(fitted.data, model), result.k
    far = portrait.farthest[: len(result.outlier_rows)]
    rows, written = fetch_rows(source, engine, np.concatenate([result.center_rows, far.rows]))
    clusters, sizes, radii = np.arange(k), result.cluster_sizes[:k], result.cluster_radii[:k]
    of_centers = {"cluster_size": sizes, "cluster_radius": radii}
    of_outliers = {"row": far.rows, "distance": far.values}

    with engine.step(f"writing {destination.name}"), destination.staged() as folder:
        folder.mkdir()
        save_model(model, folder)
        _write_json(folder / "summary.json", as_json(result))
        _write_csv(folder / "centers.csv", with_columns(written[:k], of_centers))
        if model.outliers:
            _write_csv(folder / "outliers.csv", with_columns(written[k:], of_outliers))
        if model.metric.geographic:
            centers = with_columns(rows[:k], {"cluster": clusters} | of_centers)
            _write_json(folder / "centers.geojson", _geojson(result.centers, centers))
        if model.metric.geographic and model.outliers:
            outliers = with_columns(rows[k:], of_outliers)
            _write_json(folder / "outliers.geojson", _geojson(far.points, outliers))
        leading = {"cluster": clusters, "row": result.center_rows, "size": sizes, "radius": radii}
        tables = _after(leading, rows[:k]), _after(of_outliers, rows[k:])
        page = report_html(result, portrait, Path(source.name).name, *tables)
        (folder / "report.html").write_text(page, encoding="utf-8")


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
