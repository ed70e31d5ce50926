"""The engine on a classic session, where an RDD is Spark's own."""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, cast

import pyspark
from py4j.protocol import Py4JError
from pyspark import SparkContext, StorageLevel, cloudpickle
from pyspark.serializers import CPickleSerializer

from .engine import RDD, Broadcast, FrameBatches, Placed, T
from .garbage import sparing_modules
from .on_spark import SparkEngine
from .shipping import prepare_workers

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class ClassicEngine(SparkEngine):
    def __init__(self, context: SparkContext) -> None:
        super().__init__()
        self.context, self._conf = context, context.getConf()
        prepare_workers(context)

    def setting(self, name: str) -> str | None:
        return self._conf.get(name)

    def registered_cores(self) -> int:
        return self.context.defaultParallelism

    def lacks_executors(self) -> bool:
        context: Any = self.context
        with suppress(Py4JError, OSError, AttributeError):
            scala = context._jsc.sc()
            return not scala.isLocal() and bool(scala.getExecutorIds().isEmpty())
        return False

    def parallelize(self, partitions: Sequence[T]) -> RDD[T]:
        packed = [cloudpickle.dumps(item) for item in partitions]  # type: ignore[no-untyped-call]
        # Read at once: Spark ends a worker that leaves input unread, and a new one takes seconds.
        sent = cast(RDD[bytes], self.context.parallelize(packed, len(packed)))
        return sent.mapPartitions(lambda items: [*map(pickle.loads, sparing_modules(items))])

    def shuffle(self, placed: RDD[Placed[T]], partitions: int) -> RDD[T]:
        """`partitionBy`'s own JVM classes, with the sort left to the JVM, which can spill."""

        def keys_and_values(items: Iterator[Placed[T]]) -> Iterator[bytes]:
            for partition, rank, item in items:
                key = (rank << 32 | partition) - 2**63  # the JVM partitions by the low half
                yield key.to_bytes(8, "big", signed=True)
                yield pickle.dumps(item, pickle.HIGHEST_PROTOCOL)

        keyed: Any = placed.mapPartitions(keys_and_values)
        keyed._bypass_serializer = True
        java: Any = self.context._jvm
        pairs = java.PairwiseRDD(keyed._jrdd.rdd()).asJavaPairRDD()
        shuffled = pairs.repartitionAndSortWithinPartitions(java.PythonPartitioner(partitions, 0))
        values = java.PythonRDD.valueOfPair(shuffled)
        return cast(RDD[T], pyspark.RDD(values, self.context, CPickleSerializer()))

    def keep(self, rdd: RDD[T]) -> RDD[T]:
        self._borrowed.callback(self.release, rdd)
        # The JVM holds bytes already. PySpark's usual level would copy and compress them again.
        return cast(Any, rdd).persist(StorageLevel.MEMORY_AND_DISK_DESER)

    def release(self, rdd: RDD[T]) -> None:
        if cast(Any, rdd).is_cached:
            _quietly(cast(Any, rdd).unpersist)

    @contextmanager
    def broadcasting(self, value: T) -> Iterator[Broadcast[T]]:
        broadcast: Any = self.context.broadcast(_CloudPickled(value))
        try:
            yield broadcast
        finally:
            _quietly(broadcast.destroy)

    def _record_batches(self, frame: "DataFrame", *, keep: bool) -> FrameBatches:
        from . import arrow_rdd

        with self.step("planning the DataFrame"):
            direct = arrow_rdd.direct(frame)
            messages, decode = direct or arrow_rdd.by_public_calls(frame)
        if keep := keep and direct is not None:
            messages = self.keep(messages)
        return FrameBatches(messages.mapPartitions(sparing_modules).map(decode), keep)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        before = self.context.getLocalProperty("spark.job.description")
        self.context.setJobDescription(f"k-center: {name}")
        try:
            with super().step(name):
                yield
        finally:
            _quietly(self.context.setLocalProperty, "spark.job.description", before)


class _CloudPickled:
    """Unpickles as its value. A broadcast's plain pickle would refuse a user's lambda."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self.value),)  # type: ignore[no-untyped-call]


def _quietly(release: Any, *arguments: Any) -> None:
    """If the JVM is gone, so is what we held; don't hide the error that says why."""
    with suppress(Py4JError, OSError):
        release(*arguments)
