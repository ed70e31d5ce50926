"""Written against release 1.0, with every public name. program_1_0.json is what it gave there."""

import numpy as np
from pyspark.ml.linalg import Vectors

from spark_kcenter import InputError, KCenter, KCenterModel, Result, eim, gon, mrg, read_points

FIELDS = ("center_rows", "radius", "lower_bound", "gap", "guarantee", "rounds", "cluster_sizes")
FIELDS += ("cluster_radii", "outlier_rows", "stop_reason", "k", "n", "d", "columns", "centers")
METRICS = ("euclidean", "cosine", "manhattan", "chebyshev")


def facts(result):
    assert isinstance(result, Result)
    return {name: np.asarray(getattr(result, name)).tolist() for name in FIELDS}


def run(spark, command, folder):
    """`command` runs a line of the command in the folder, and returns its JSON."""
    random = np.random.RandomState(1)  # whose stream NumPy never changes
    points, bits = random.uniform(-60, 60, (9000, 2)), random.rand(300, 70) < 0.3
    found = {name: facts(gon(points, 3, metric=name, start=5)) for name in METRICS}
    found["jaccard"] = facts(gon(bits[:, :9], 2, metric="jaccard"))
    found["hamming"] = gon(bits, 9, metric="hamming").center_rows.tolist()
    found["deep"] = gon(random.randn(3000, 40).astype("float32"), 30, seed=3).center_rows.tolist()
    found["variant"] = facts(gon(points, 3, outliers=4, initial_centers=[[0, 0]], scale="minmax"))
    found["radius"] = facts(gon(points, radius=70))
    refined = gon(points[:200], 4, refine=True, gap=0.05, max_passes=2, time_limit=60)
    found["refined"] = bool(refined.radius < refined.history[0].radius)
    try:
        gon(points, 0)
    except InputError as error:
        found["refusal"] = isinstance(error, ValueError)

    rdd = spark.sparkContext.parallelize(list(points), 3)
    found["mrg"] = facts(mrg(rdd, 4, capacity=1000, seed=2))
    found["eim"] = facts(eim(rdd, 2, epsilon=0.1, phi=6))
    np.savetxt(f"{folder}/p.csv", points, delimiter=";", header="lat;lon", comments="")
    files = read_points(spark, f"{folder}/p.csv", columns=["lat", "lon"], delimiter=";")
    found["files"] = facts(mrg(files, 3, metric="haversine", partitions=2))

    # All share a column. Rows at right angles would tie, and each CPU's BLAS rounds a tie its way.
    entries = ({at % 7: 1.5, 9: random.rand(), 10 + at: at % 5 + 1.0} for at in range(40))
    rows = [(Vectors.sparse(300, some),) for some in entries]
    frame = spark.createDataFrame(rows, ["features"]).coalesce(1)
    model = KCenter(k=3, maxIter=5).setDistanceMeasure("cosine").fit(frame)
    found["summary"] = [model.summary.clusterSizes, model.summary.trainingCost]
    model.save(f"{folder}/saved")
    model = KCenterModel.load(f"{folder}/saved")
    found["centers"] = [center.nonzero()[0].tolist() for center in model.clusterCenters()]
    found["labels"] = [row.prediction for row in model.transform(frame).collect()]
    found["one"] = [model.predict(rows[9][0]), model.centerRows(frame).count()]

    found["generate"] = command("generate gau -n 500 --clusters 4 --seed 1 --output g.csv --json")
    found["fit"] = command("fit g.csv -k 4 --partitions 2 --output result --json")
    del found["fit"]["seconds"]
    found["assign"] = command("assign result g.csv --output labels.parquet --json")
    found["verify"] = command("verify result g.csv --json")
    return found
