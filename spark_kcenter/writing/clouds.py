"""Writing some of the points of LAS, LAZ or PLY files in their own format.

The driver copies the chosen records from the input as they are stored, so that no attribute passes
through a conversion. The header is that of one of the files, with the count and the bounds renewed.
"""

import copy
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

import numpy as np

from ..errors import InputError, warn
from ..kernels.arrays import Array
from ..reading.formats.crs import crs_of_las
from ..reading.formats.tables import LAS_CHUNK_POINTS, import_cloud_library
from ..reading.sources.base import Source
from ..reading.sources.files import FileSource
from ..storage.files import File
from ..storage.publish import Destination

NextMask = Callable[[int], Array]  # says for that many more points whether each is written

_MAGIC_BY_SUFFIX = {".las": b"LASF", ".laz": b"LASF", ".ply": b"ply"}
_OFFSET_ROUNDING = 1e-3  # of a LAS file's unit; offsets that differ by whole units lose nothing
_THIN_APART = "so one file cannot hold both; thin them apart, or write .parquet"


@dataclass(frozen=True)
class CloudOutput:
    """A point cloud to write, and the files whose points it takes."""

    files: Sequence[File]
    destination: Destination
    suffix: str

    @classmethod
    def of(cls, source: Source, destination: Destination) -> "CloudOutput | None":
        """Return None unless the destination is named as a cloud. Raise if it cannot be written."""
        suffix = PurePosixPath(destination.location.name).suffix.lower()
        if suffix not in _MAGIC_BY_SUFFIX:
            return None
        instead = "end the name in .parquet or .csv"
        files = source.files if isinstance(source, FileSource) else []
        if not destination.can_copy_from([file.location for file in files]):
            raise InputError(
                f"{destination.name} can be written only where this program reaches the files "
                f"itself; {instead}"
            )
        magic = _MAGIC_BY_SUFFIX[suffix]
        if not files or not all(file.head(len(magic)) == magic for file in files):
            raise InputError(
                f"{destination.name} can be written only from input in that format; {instead}"
            )
        if suffix != ".ply":
            _check_las_files_agree(files)
        return cls(files, destination, suffix)

    def write(self, masks: Iterable[Array]) -> None:
        """Write the points that are true in the masks, which go through all points in order."""
        next_mask = _MaskReader(iter(masks)).read
        # The libraries go back to finish the header, which not every store allows.
        with self.destination.staged() as stage, tempfile.TemporaryFile() as local:
            if self.suffix == ".ply":
                _write_ply(self.files, next_mask, local)
            else:
                _write_las(self.files, next_mask, local, compress=self.suffix == ".laz")
            local.seek(0)
            with stage.new.create() as stream:
                shutil.copyfileobj(local, stream)


class _MaskReader:
    """Hands out a sequence of masks in pieces of any length."""

    def __init__(self, masks: Iterator[Array]) -> None:
        self._masks = masks
        self._rest = np.empty(0, bool)

    def read(self, count: int) -> Array:
        pieces = [self._rest]
        length = len(self._rest)
        while length < count:
            pieces.append(next(self._masks))
            length += len(pieces[-1])
        joined = np.concatenate(pieces)
        self._rest = joined[count:]
        return joined[:count]


def _las_header(file: File) -> Any:
    laspy = import_cloud_library("laspy", "LAS")
    with file.open() as stream, laspy.open(stream, closefd=False) as cloud:
        return cloud.header


def _leading_file(files: Sequence[File]) -> File:
    """Return the file that gives the header: the first that states a CRS, or else the first."""
    return next((file for file in files if crs_of_las(_las_header(file))), files[0])


def _check_las_files_agree(files: Sequence[File]) -> None:
    """Raise unless every file's points can be stored under the leading file's header, unchanged."""
    leading = _leading_file(files)
    first = _las_header(leading)
    for file in (file for file in files if file is not leading):
        header = _las_header(file)
        shift = (header.offsets - first.offsets) / first.scales
        agreements = {
            "point format": header.point_format == first.point_format,
            "scales": np.array_equal(header.scales, first.scales),
            "offsets": np.abs(shift - shift.round()).max() < _OFFSET_ROUNDING,
            "kind of GPS time": (
                header.global_encoding.gps_time_type == first.global_encoding.gps_time_type
            ),
        }
        for aspect, agrees in agreements.items():
            if not agrees:
                raise InputError(
                    f"{file.name} differs from {leading.name} in its {aspect}, {_THIN_APART}"
                )
        _check_in_reach(np.array([header.mins, header.maxs]), first, file, leading)


def _check_in_reach(xyz: Array, header: Any, file: File, first_file: File) -> None:
    """Raise unless (n, 3) coordinates fit the 32 bits that hold them under this header."""
    units = ((xyz - header.offsets) / header.scales).round()
    if (units != units.clip(-(2**31), 2**31 - 1)).any():
        raise InputError(
            f"{file.name} lies too far from the offsets of {first_file.name} for their scales, "
            f"{_THIN_APART}"
        )


def _write_las(
    files: Sequence[File], next_mask: NextMask, output: IO[bytes], *, compress: bool
) -> None:
    laspy = import_cloud_library("laspy", "LAS")
    leading = _leading_file(files)
    header = copy.deepcopy(_las_header(leading))
    # The index of a cloud-optimized file describes points that are no longer there.
    header.vlrs = [record for record in header.vlrs if record.user_id != "copc"]
    extended_records = [record for record in header.evlrs or () if record.user_id != "copc"]

    with laspy.open(output, "w", header=header, do_compress=compress, closefd=False) as writer:
        for file in files:
            with file.open() as stream, laspy.open(stream, closefd=False) as cloud:
                for points in cloud.chunk_iterator(LAS_CHUNK_POINTS):
                    kept = points[next_mask(len(points))]
                    # Again, as a header's bounds may be untrue, and laspy would wrap around.
                    xyz = np.column_stack([kept.x, kept.y, kept.z])
                    _check_in_reach(xyz, header, file, leading)
                    writer.write_points(kept)
        if extended_records:
            writer.write_evlrs(laspy.vlrs.vlrlist.VLRList(extended_records))


def _write_ply(files: Sequence[File], next_mask: NextMask, output: IO[bytes]) -> None:
    plyfile = import_cloud_library("plyfile", "PLY")
    first = None
    pieces = []
    for file in files:
        with file.open() as stream:
            cloud = plyfile.PlyData.read(stream, mmap=False)
        first = cloud if first is None else first
        vertices = cloud["vertex"].data
        if vertices.dtype.newbyteorder("=") != first["vertex"].data.dtype.newbyteorder("="):
            raise InputError(
                f"{file.name} has other properties than {files[0].name}; write .parquet"
            )
        pieces.append(vertices[next_mask(len(vertices))])

    assert first is not None
    others = [
        element.name for element in first.elements if element.name != "vertex" and element.count
    ]
    if others:
        warn(f"only the vertices are written, and not the elements {', '.join(map(repr, others))}")
    first["vertex"].data = np.concatenate(pieces)
    first.elements = [first["vertex"]]
    if first["vertex"].data.dtype.hasobject:
        first.byte_order = "="  # Beside lists, plyfile writes numbers so, whatever the header says.
    first.write(output)
