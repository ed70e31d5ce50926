"""Locations that a Spark Connect client reaches with `spark.read` and `DataFrame.write`.

Spark's readers do not show hidden or empty files. Its writers make only folders of parts, so a file
is written as a folder with one part, which `guards.stored_file` reads like the file.
"""

import io
import posixpath
import re
import uuid
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self
from urllib.parse import unquote
from weakref import WeakKeyDictionary

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession, functions

from ...errors import InputError
from ..globs import is_hidden
from ..hadoop.client import FAIL_FAST_SETTINGS
from ..hadoop.failures import explaining_failures
from ..layouts import HIDDEN_TELLTALE_NAMES
from ..location import NANOSECONDS_PER_MILLISECOND, Entry, Location, root_of

# Folders named key=value add no columns, and no file is passed over, whatever the session says.
READER_OPTIONS: dict[str, Any] = {
    "recursiveFileLookup": True,
    "ignoreMissingFiles": False,
    "ignoreCorruptFiles": False,
}

_NOT_FOUND = re.compile(r"\[PATH_NOT_FOUND\] Path does not exist: (?P<path>.*)")

# The first contact with a store makes an uncached Hadoop FileSystem, which the server never closes.
# So each session remembers the roots of the stores that have answered.
_answering_roots: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class SparkLocation(Location):
    """A full URI that only the driver's session can use. `Location` describes the methods.

    A listing takes a job, and covers all that lies below. So it is kept, and shared by all the
    Locations that are derived from one. `afresh` forgets it.

    Attributes:
        listings: The entries of each folder that has been listed, by its path and their names.
    """

    listings: dict[str, dict[str, Entry]] = field(default_factory=dict, compare=False, repr=False)

    is_remote = True

    @classmethod
    def at(cls, path: str, spark: SparkSession) -> Self:
        """Return the Location of a URI, or of a plain path on the server's default file system.

        Raises InputError at once if the store cannot be reached.
        """
        answering_roots = _answering_roots.setdefault(spark, set())
        root = root_of(path)
        options = {}
        if root != "/" and root not in answering_roots:
            # With its cache on, Hadoop would keep these short timeouts for all later use.
            no_cache = f"fs.{root.partition(':')[0]}.impl.disable.cache"
            options = FAIL_FAST_SETTINGS | {no_cache: "true"}
        with explaining_failures(path):
            uri = _qualify(path, spark, options)
        answering_roots.add(root)
        return cls(uri, spark=spark)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"listings": {}}

    def afresh(self) -> Self:
        return replace(self, listings={})

    def is_open_to_tasks(self) -> bool:
        return False

    # Reading.

    def entry(self) -> Entry | None:
        siblings = self.listings.get(self.parent.path)
        if siblings is not None and self != self.root and not is_hidden(self.name):
            return siblings.get(self.name)
        if self.path not in self.listings:
            files = self._files_matching(as_glob(self.path))
            if files is None:
                return None
            if self.path in files:
                return files[self.path]
            self._keep_listing(files | self._hidden_telltales(files))
        return Entry(self.name, is_folder=True)

    def entries(self) -> list[Entry]:
        self.entry()  # This lists the folder, unless that has been done.
        return list(self.listings.get(self.path, {}).values())

    def open(self, size: int | None = None) -> IO[bytes]:
        """Fetch the whole file. `copies` has the way to read a large one."""
        with explaining_failures(self.path):
            rows = _binary_files(self._session, as_glob(self.path)).select("content").collect()
        return io.BytesIO(rows[0].content if rows else b"")

    def _files_matching(self, glob: str) -> dict[str, Entry] | None:
        """Return the files at or below a glob's matches, by path, or None if it has no match."""
        with explaining_failures(self.path):
            try:
                return list_with_spark(self._session, [glob])
            except PySparkException as failure:
                if _NOT_FOUND.search(str(failure)):
                    return None
                raise

    def _hidden_telltales(self, visible_files: dict[str, Entry]) -> dict[str, Entry]:
        """Return the files in hidden folders such as _delta_log, which mark a managed table."""
        folder = self.path.removesuffix("/")
        depth = max((path.count("/", len(folder)) for path in visible_files), default=0)
        names = ",".join(HIDDEN_TELLTALE_NAMES)
        telltales: dict[str, Entry] = {}
        for level in range(depth):
            telltales |= self._files_matching(f"{as_glob(folder)}/{'*/' * level}{{{names}}}") or {}
        return telltales

    def _keep_listing(self, files: dict[str, Entry]) -> None:
        """Keep the files below this folder, and the folders between."""
        self.listings[self.path] = {}
        for path, entry in files.items():
            child = replace(self, path=path)
            while child != self and child != self.root:
                self.listings.setdefault(child.parent.path, {})[child.name] = entry
                child = child.parent
                entry = Entry(child.name, is_folder=True)

    # Writing.

    def write_bytes(self, content: bytes) -> None:
        """Replace whatever is here by a folder with one part. The last byte must be ASCII."""
        # The text writer passes a value's bytes on as they are, and then ends the line.
        line = self._session.createDataFrame([(content[:-1],)], "value binary")
        self._write_text(line, line_end=content[-1:].decode("ascii"))

    def delete(self) -> None:
        """Replace whatever is here by a folder without data, as Spark cannot remove it."""
        self._write_text(self._session.createDataFrame([], "value binary"), line_end="\n")

    def _write_text(self, lines: DataFrame, line_end: str) -> None:
        text = lines.select(functions.col("value").cast("string")).coalesce(1)
        with explaining_failures(self.path):
            text.write.mode("overwrite").text(self.path, compression="none", lineSep=line_end)
        self.listings.clear()

    @property
    def _session(self) -> SparkSession:
        assert self.spark is not None, "a task cannot use this Location"
        return self.spark


def as_glob(path: str) -> str:
    r"""Return a glob that matches only this path, as Spark's readers take every path for a glob.

    >>> print(as_glob("s3a://bucket/run[1]"))
    s3a://bucket/run\[1\]
    """
    return re.sub(r"[*?\[\]{}\\]", r"\\\g<0>", path)


def from_reported(uri: str) -> str:
    """Return the `Location.path` for a URI from `inputFiles` or from the column `_metadata`.

    >>> from_reported("file:///my%20data/a.csv"), from_reported("hdfs://host/a+b")
    ('/my data/a.csv', 'hdfs://host/a+b')
    """
    path = unquote(uri).removeprefix("file:")
    return re.sub("^([^/]*)///", r"\1/", path)  # Hadoop prints an empty authority in two ways.


def list_with_spark(spark: SparkSession, globs: list[str]) -> dict[str, Entry]:
    """Return the files at or below the matches of these globs, by their paths."""
    statuses = _binary_files(spark, *globs).selectExpr(
        "_metadata.file_path", "length", "unix_millis(modificationTime)"
    )
    files = {}
    for uri, size, milliseconds in statuses.collect():
        path = from_reported(uri)
        modified = milliseconds * NANOSECONDS_PER_MILLISECOND
        files[path] = Entry(posixpath.basename(path), is_folder=False, size=size, modified=modified)
    return files


def _binary_files(spark: SparkSession, *globs: str) -> DataFrame:
    return spark.read.load(list(globs), "binaryFile", **READER_OPTIONS)


def _qualify(path: str, spark: SparkSession, options: dict[str, str]) -> str:
    """Return the full URI of a path, which Spark tells only in its error about a missing one."""
    path = path.rstrip("/") or "/"
    # What is asked for lies beside the path if it can, as HDFS refuses to look below a file.
    has_no_name = posixpath.basename(path) in ("", ".", "..") or f"{path}/" == root_of(path)
    unused_suffix = f"{'/' if has_no_name else '-'}{uuid.uuid4().hex}"
    try:
        _ = spark.read.load(as_glob(path) + unused_suffix, "binaryFile", **options).schema
    except PySparkException as failure:
        not_found = _NOT_FOUND.search(str(failure))
        if not_found is None:
            raise
        glob = not_found["path"].partition(unused_suffix)[0]
        uri = re.sub(r"\\(.)", r"\1", glob)
        return root_of(uri) if f"{uri}/" == root_of(uri) else uri
    raise InputError(f"the server does not tell where {path} is; give a full URI")
