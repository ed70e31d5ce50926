"""Starting Spark for the command."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, JobError
from .engine import progress
from .java import ensure_java
from .machine import local_heap_megabytes, local_result_megabytes
from .shipping import PACKAGE, is_local

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_CONNECT_SECONDS = 10


def was_submitted() -> bool:
    """Whether spark-submit started this process, with a master and settings of its own."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def start_session(
    master: str | None = None, conf: Mapping[str, str] | None = None
) -> "SparkSession":
    progress.info("starting Spark")
    if was_submitted():
        return _build({"spark.master": master} if master else {}, conf or {})
    ensure_java()
    if Path(os.environ.get("SPARK_HOME", ""), "bin", "spark-submit").is_file():
        import findspark

        findspark.init()
    else:
        os.environ.pop("SPARK_HOME", None)
    master = master or "local[*]"
    settings = {"spark.master": master, "spark.app.name": "spark-kcenter"}
    if is_local(master):
        os.environ["PYSPARK_PYTHON"] = sys.executable
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        settings |= _local_settings()
    else:
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    with as_file(files(__package__) / "log4j2.properties") as logging, _jvm_output_held_back():
        # The driver's JVM only moves bytes, so its optimizing compiler would just take cores away.
        java = f"-XX:TieredStopAtLevel=1 -Dlog4j2.configurationFile={logging.as_uri()}"
        settings |= {"spark.driver.defaultJavaOptions": java}
        return _build(settings | {"spark.ui.showConsoleProgress": "false"}, conf or {})


def connect_to(url: str, conf: Mapping[str, str]) -> "SparkSession":
    """A Spark Connect session."""
    progress.info("connecting to Spark")
    if is_local(url):  # PySpark starts a server of its own
        ensure_java()
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        conf = {"spark.connect.grpc.binding.address": "127.0.0.1", **conf}
    elif not url.startswith("sc://"):
        raise InputError(f"--remote takes a URL such as sc://host:15002, not {url!r}")
    try:
        for module in ("grpc_status", "pyspark.sql.connect.session"):
            import_module(module)
    except ImportError:
        raise JobError(
            "--remote needs more packages: pip install 'spark-kcenter[connect]'"
        ) from None
    from pyspark.sql import SparkSession

    if not is_local(url):
        _check_server_answers(url)
    with _jvm_output_held_back():
        return SparkSession.builder.remote(url).config(map=dict(conf)).getOrCreate()


def _check_server_answers(url: str) -> None:
    """PySpark would keep trying for ten minutes, in silence."""
    import grpc
    from pyspark.sql.connect import client

    try:
        builder: Any = getattr(client, "DefaultChannelBuilder", client.ChannelBuilder)
        with builder(url).toChannel() as channel:
            grpc.channel_ready_future(channel).result(timeout=_CONNECT_SECONDS)
    except (grpc.FutureTimeoutError, ValueError):
        server = url.partition("/;")[0]  # what follows may hold a token
        raise JobError(f"no Spark Connect server answers at {server}; check --remote") from None


def _local_settings() -> dict[str, str]:
    return {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{local_heap_megabytes()}m",
        "spark.driver.maxResultSize": f"{local_result_megabytes()}m",
        "spark.executorEnv.PYTHONPATH": str(PACKAGE.parent),
        "spark.python.unix.domain.socket.enabled": "true",  # from Spark 4.1; halves a task's cost
        "spark.python.daemon.module": f"{__package__}.daemon",
    }


def _build(settings: Mapping[str, str], conf: Mapping[str, str]) -> "SparkSession":
    from pyspark.sql import SparkSession

    on_interrupt = signal.getsignal(signal.SIGINT)
    spark = SparkSession.builder.config(map={**settings, **conf}).getOrCreate()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)  # PySpark's handler calls Py4J mid-call
    return spark


@contextmanager
def _jvm_output_held_back() -> Iterator[None]:
    """The JVM inherits a file for its output, which is read only to say why it didn't start."""
    sys.stdout.flush()
    with tempfile.TemporaryFile() as log:
        saved = {stream: os.dup(stream) for stream in (1, 2)}
        for stream in saved:
            os.dup2(log.fileno(), stream)
        try:
            yield
        except Exception as failure:
            log.seek(0)
            lines = f"{log.read().decode(errors='replace')}\n{failure}".splitlines()
            causes = [line for line in lines if "Exception" in line or "rror:" in line]
            cause = (causes or lines)[-1 if not causes else 0].strip(": ")[:300]
            raise JobError(
                f"Spark did not start; check --master, --conf and that Java is 17 or later: {cause}"
            ) from None
        finally:
            for stream, original in saved.items():
                os.dup2(original, stream)
                os.close(original)
