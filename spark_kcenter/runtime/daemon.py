"""PySpark's worker daemon for a local session. Its workers begin with the package imported.

Before a task a worker may invalidate the import caches, and Python before 3.13 then reads the
index of every zip on the path again, Spark's core jar among them.
"""

import zipimport
from importlib import import_module

from pyspark import daemon

if __name__ == "__main__":
    zipimport.zipimporter.invalidate_caches = lambda self: None  # type: ignore[method-assign]
    for module in ("pyspark.worker", "spark_kcenter.fitting"):
        import_module(module)
    daemon.manager()
