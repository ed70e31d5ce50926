"""PySpark's worker daemon for a local session, with less to do around each task.

Before a task a worker invalidates the import caches, and Python before 3.13 then reads the index
of every zip on the path again, Spark's core jar among them. After a task it collects garbage,
which walks every module unless they are frozen.
"""

import gc
import zipimport
from importlib import import_module

from pyspark import daemon

if __name__ == "__main__":
    zipimport.zipimporter.invalidate_caches = lambda self: None  # type: ignore[method-assign]
    for module in ("pyspark.worker", "spark_kcenter.fitting"):
        import_module(module)
    gc.freeze()
    daemon.manager()
