"""The engine on a classic session, whose RDDs, caches and broadcasts are Spark's own.

PySpark's RDD has all the methods of the `RDD` protocol, so it is handed out unwrapped. The casts in
this module convert between the two, and reach the attributes that PySpark keeps private.
"""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import pyspark
from py4j.protocol import Py4JError
from pyspark import SparkContext, StorageLevel, cloudpickle
from pyspark.serializers import CPickleSerializer

from .engine import RDD, Broadcast, FrameBatches, ShuffleRecord, T
from .job_context import JobContext, ignoring_a_lost_jvm
from .shipping import prepare_workers
from .spark_engine import SparkEngine

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class ClassicEngine(SparkEngine):
    """Runs jobs on a `SparkContext`, after making sure that its workers can import the package."""

    def __init__(self, context: SparkContext, session: "SparkSession | None" = None) -> None:
        super().__init__()
        self._context = context
        self._conf = context.getConf()
        self._job_context = JobContext(context, session)
        prepare_workers(context)

    def setting(self, name: str) -> str | None:
        return self._conf.get(name)

    def registered_cores(self) -> int:
        return self._context.defaultParallelism

    def lacks_executors(self) -> bool:
        try:
            scala_context = cast(Any, self._context)._jsc.sc()
            if scala_context.isLocal():
                return False
            return bool(scala_context.getExecutorIds().isEmpty())
        except (Py4JError, OSError, AttributeError):  # Spark has stopped, or lacks these calls
            return False

    def parallelize(self, partitions: Sequence[T]) -> RDD[T]:
        # Spark would use plain pickle, which refuses lambdas and closures.
        pickles = [_cloudpickle(item) for item in partitions]
        pickled_rdd = cast(RDD[bytes], self._context.parallelize(pickles, len(pickles)))
        return pickled_rdd.mapPartitions(_unpickle_all)

    def shuffle_together(self, placed: Sequence[RDD[ShuffleRecord[T]]], partitions: int) -> RDD[T]:
        """Shuffle with the JVM classes behind PySpark's `partitionBy`, and sort in the JVM too.

        PySpark's own `repartitionAndSortWithinPartitions` would sort in the Python workers.
        """
        jvm: Any = self._context._jvm

        def as_java_pairs(records: RDD[ShuffleRecord[T]]) -> Any:
            keys_and_values: Any = records.mapPartitions(_alternate_keys_and_values)
            keys_and_values._bypass_serializer = True  # they are bytes already
            return jvm.PairwiseRDD(keys_and_values._jrdd.rdd()).asJavaPairRDD()

        pairs = as_java_pairs(placed[0])
        for records in placed[1:]:
            pairs = pairs.union(as_java_pairs(records))

        partition_function_id = 0  # only serves to tell whether two partitioners are equal
        partitioner = jvm.PythonPartitioner(partitions, partition_function_id)
        sorted_pairs = pairs.repartitionAndSortWithinPartitions(partitioner)
        sorted_pairs.rdd().setSerializer(self._shuffle_serializer())
        values = jvm.PythonRDD.valueOfPair(sorted_pairs)
        return cast(RDD[T], pyspark.RDD(values, self._context, CPickleSerializer()))

    def _shuffle_serializer(self) -> Any:
        """Return a Java serializer whose streams forget each record once they have written it.

        By default a stream holds on to its last 100 objects, outside the memory that Spark counts.
        A task has a stream open for each target partition, so it could hold its whole output.
        """
        jvm: Any = self._context._jvm
        objects_per_record = 2  # the key and the value
        conf = jvm.SparkConf(False)
        conf.set("spark.serializer.objectStreamReset", str(objects_per_record))
        return jvm.org.apache.spark.serializer.JavaSerializer(conf)

    def _record_batches(
        self, frame: "DataFrame", batch_rows: int | None, *, cache: bool
    ) -> FrameBatches:
        from . import arrow_rdd  # imports PyArrow, which an RDD as input does not need

        with self.step("planning the DataFrame"):
            direct = arrow_rdd.direct(frame, batch_rows)
            messages, decode = direct or arrow_rdd.by_public_calls(frame)
        should_cache = cache and direct is not None
        if should_cache:
            messages = self.cache(messages)
        batches = messages.map(decode)
        return FrameBatches(batches, is_cached=should_cache)

    def cache(self, rdd: RDD[T]) -> RDD[T]:
        self._cleanups.callback(self.uncache, rdd)
        # The JVM holds bytes already. PySpark's usual level would copy and compress them again.
        return cast(Any, rdd).persist(StorageLevel.MEMORY_AND_DISK_DESER)

    def keep_shuffled_frame(self, frame: "DataFrame") -> "DataFrame":
        """Rest the DataFrame on its own RDD, whose shuffle files stay for as long as it does.

        That takes a private call. A Spark that lacks it gets a cache instead.
        """
        java_frame = cast(Any, frame)._jdf
        rows = java_frame.queryExecution().toRdd()
        is_streaming = False
        try:
            session = java_frame.sparkSession()
            on_rdd = session.internalCreateDataFrame(rows, java_frame.schema(), is_streaming)
        except Py4JError:
            return super().keep_shuffled_frame(frame)
        return type(frame)(on_rdd, frame.sparkSession)

    def uncache(self, rdd: RDD[T]) -> None:
        spark_rdd: Any = rdd
        if spark_rdd.is_cached:
            with ignoring_a_lost_jvm():
                spark_rdd.unpersist()

    @contextmanager
    def temporary_broadcast(self, value: T) -> Iterator[Broadcast[T]]:
        broadcast: Any = self._context.broadcast(_CloudPickled(value))
        try:
            yield broadcast
        finally:
            with ignoring_a_lost_jvm():
                broadcast.destroy()

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Also name the step's jobs in the Spark UI, and run them as the caller's own would be."""
        with self._job_context.applied(f"k-center: {name}"), super().step(name):
            yield


def _unpickle_all(pickles: Iterator[bytes]) -> list[Any]:
    """Unpickle a whole partition at once, whether or not the next stage reads it.

    Spark ends a worker that leaves input unread, and starting another takes seconds.
    """
    return [pickle.loads(pickled) for pickled in pickles]


def _alternate_keys_and_values(placed: Iterator[ShuffleRecord[Any]]) -> Iterator[bytes]:
    """Yield each item's key and then its pickle, which is the input that `PairwiseRDD` expects."""
    for partition, rank, item in placed:
        yield _shuffle_key(partition, rank)
        yield pickle.dumps(item, pickle.HIGHEST_PROTOCOL)


def _shuffle_key(partition: int, rank: int) -> bytes:
    """Return a Java long with the rank in its high 32 bits and the partition in its low 32 bits.

    `PythonPartitioner` looks at the low half only, and the high half then decides the order.
    """
    unsigned_key = (rank << 32) | partition
    signed_key = unsigned_key - 2**63  # keeps the order for ranks of 2**31 and more
    return signed_key.to_bytes(8, "big", signed=True)


class _CloudPickled:
    """A wrapper that plain pickle can write, and that unpickles as the value inside.

    Broadcasts use plain pickle, which would refuse a metric that the user gave as a lambda.
    """

    def __init__(self, value: Any) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (_cloudpickle(self._value),)


def _cloudpickle(value: Any) -> bytes:
    return cloudpickle.dumps(value)  # type: ignore[no-untyped-call]
