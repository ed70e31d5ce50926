"""Formats that are recognized only to be refused, each with the way to the right result."""

import re

from ...errors import InputError

_EXPORT = "export its points as Parquet, .npy or CSV"
_AS_PLY = "convert it to PLY"
_UNPACK = "unpack it, or use gzip"

_LABEL, _PAIRS = rb"[-+\d.,e]+", rb"( qid:\d+)?( \d+:[-+\d.eE]+)+"
_LIBSVM = rb"(#[^\n]*\n)*(%s *\r?\n){0,9}%s%s *(#[^\n]*)?(\r?\n|$)" % (_LABEL, _LABEL, _PAIRS)

_BY_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    rb"BZh\d1AY": f"compressed with bzip2; {_UNPACK}",
    rb"\xfd7zX": f"compressed with xz; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with zstd; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "an archive; unpack it",
    rb"ORC[\0-\x1f\x80-\xff]|ORC.{0,8}\0": "ORC; read it with --input-format orc",
    rb"Obj\x01": "Avro; read it with --input-format avro",
    rb"SEQ[\x04-\x06]": f"a Hadoop SequenceFile; {_EXPORT}",
    rb"\x89HDF|MATLAB 7": f"HDF5; {_EXPORT}",
    rb"CDF[\x01-\x05]": f"NetCDF; {_EXPORT}",
    rb"MATLAB 5": f"a MATLAB file; {_EXPORT}",
    rb"RD[AX][23]\n|X\n\0\0\0": f"an R data file; {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database or a GeoPackage; {_EXPORT}",
    rb".{8}DUCK": f"a DuckDB database; {_EXPORT}",
    rb"\x80[\x02-\x05][\x95-\x98c(\]}]": f"a Python pickle, which is not safe to open; {_EXPORT}",
    rb"PK\x03\x04.{26}[^/]*/data\.pkl": "a PyTorch file; save it as .safetensors or .npy",
    rb"GGUF": "a GGUF model; save its tensor as .safetensors or .npy",
    rb"FEA1": "Feather of version 1; write it again as version 2, or as Parquet",
    rb"\0\0\x27\x0a": "a shapefile; convert it to GeoJSON or GeoParquet",
    rb"fgb\x03": "FlatGeobuf; convert it to GeoJSON or GeoParquet",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|%PDF-": "an image or a PDF, not a table",
    rb"ASTM-E57": "an E57 scan; convert it to LAS or PLY",
    rb"glTF\x02": f"a glTF mesh; {_AS_PLY}",
    rb"(#[^\n]*\n)*(VERSION [.\d]+\s+)?FIELDS [^\n]*\nSIZE ": f"a PCD point cloud; {_AS_PLY}",
    rb"(#[^\n]*\n)*[CN]?OFF\s+\d+ \d+ \d+|OFF\d+ \d+ \d+": f"an OFF mesh; {_AS_PLY}",
    rb"solid[^\n]*\s+facet ": f"an STL mesh; {_AS_PLY}",
    rb"# vtk DataFile": f"a VTK file; {_AS_PLY}",
    rb"%%MatrixMarket": "a Matrix Market file; load it with scipy.io.mmread for gon()",
    rb"(?i:ncols\s+\d+\s+nrows\s)": f"an ESRI raster; {_EXPORT}",
    rb"#FPS1": "an FPS file of hex fingerprints; replace its # lines by the header fp<TAB>id",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|kml|gpx)": "XML, such as KML or GPX; convert it to "
    "GeoJSON or CSV",
    rb"([^\n]*\n){3}[^\n]*V[23]000\s": f"a MOL or SDF file; compute fingerprints, and {_EXPORT}",
    _LIBSVM: "libsvm; read it with --input-format libsvm",
}
_BY_SUFFIX = {
    ".fvecs": "TEXMEX vectors; read them with numpy.fromfile, and save them as .npy",
    ".stl": f"an STL mesh; {_AS_PLY}",
    ".pcd": f"a PCD point cloud; {_AS_PLY}",
    ".pdb": f"a Protein Data Bank file; {_EXPORT}",
}
_CLOCK = re.compile(rb"\S+( [0-2]?\d:[0-5]\d)+\s")


def refuse_if_foreign(origin: str, suffix: str, start: bytes) -> None:
    for sign, what in _BY_BYTES.items():
        if re.match(sign, start, re.S) and not (sign is _LIBSVM and _CLOCK.match(start)):
            raise InputError(f"{origin} is {what}")
    if suffix in _BY_SUFFIX:
        raise InputError(f"{origin} is {_BY_SUFFIX[suffix]}")


def unknown_binary(origin: str) -> InputError:
    return InputError(f"{origin} is binary data, not text or any format that is read; {_EXPORT}")
