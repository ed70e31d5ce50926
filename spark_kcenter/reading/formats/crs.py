"""Name the coordinate reference system (CRS) that a file states, so that files can be compared.

One system can be described in many ways. So its name is its code, such as "EPSG:32630", wherever
the description has one, and otherwise the description itself.
"""

import json
import re
from typing import Any

import pyarrow as pa

from ..batch import GEO_METADATA

LAS_CRS = b"spark_kcenter.crs"  # the key of the CRS in the metadata of a LAS file's tables

_GEOPARQUET_DEFAULT = {"id": {"authority": "OGC", "code": "CRS84"}}
# The code of the whole system is the last item of its well-known text, in either version.
_WKT_CODE = re.compile(r'(?:AUTHORITY|ID)\["(\w+)", *"?(\w+)"?\]\s*\]$')
# In GeoJSON: EPSG:32630, urn:ogc:def:crs:OGC:1.3:CRS84, or a URL that ends in crs/EPSG/0/32630.
_GEOJSON_CODE = re.compile(r"(?:^|crs[:/])(?P<authority>\w+)[:/](?:[\d.]*[:/])?(?P<code>\w+)$")
# The keys of GeoTIFF, in which LAS files before version 1.4 state their system.
_PROJECTED_KEY = 3072
_GEOGRAPHIC_KEY = 2048
_VERTICAL_KEY = 4096
_USER_DEFINED = 32767


def crs_of_schema(schema: pa.Schema) -> str | None:
    """Return the CRS that a table's metadata states, as GeoParquet's does, or else None."""
    if LAS_CRS in (schema.metadata or {}):
        return schema.metadata[LAS_CRS].decode()
    try:
        columns = json.loads(schema.metadata[GEO_METADATA])["columns"]
        systems = [columns[name].get("crs", _GEOPARQUET_DEFAULT) for name in sorted(columns)]
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return " and ".join(_name_of(system) for system in systems if system) or None


def crs_of_las(header: Any) -> str | None:
    """Return the CRS in a header that laspy has read, or None if it states none."""
    records = [*header.vlrs, *(header.evlrs or ())]
    projection = [record for record in records if record.user_id == "LASF_Projection"]
    for record in projection:
        if getattr(record, "string", ""):
            return _name_of(record.string)
    keys = [key for record in projection for key in getattr(record, "geo_keys", ())]
    codes = {key.id: key.value_offset for key in keys}
    horizontal = codes.get(_PROJECTED_KEY) or codes.get(_GEOGRAPHIC_KEY)
    if horizontal == _USER_DEFINED:
        return "GeoTIFF keys " + b"".join(each.record_data_bytes() for each in projection).hex()
    if horizontal and codes.get(_VERTICAL_KEY):
        return f"EPSG:{horizontal}+{codes[_VERTICAL_KEY]}"
    return f"EPSG:{horizontal}" if horizontal else None


def crs_of_geojson(member: Any) -> str | None:
    """Return the CRS that the `crs` member of GeoJSON states, or None if it is not one."""
    if not isinstance(member, dict) or not isinstance(member.get("properties"), dict):
        return None
    code = _GEOJSON_CODE.search(str(member["properties"].get("name")).strip())
    if code is None:
        return json.dumps(member["properties"], sort_keys=True)
    return _name_of({"id": {"authority": code["authority"].upper(), "code": code["code"]}})


def _name_of(system: str | dict[str, Any]) -> str:
    """Return the name of a system that is described in well-known text, or in PROJJSON."""
    if isinstance(system, str):
        code = _WKT_CODE.search(system.strip("\0 \n"))
        return f"{code[1]}:{code[2]}" if code else system
    if "id" not in system:
        return f"{system.get('name')} {json.dumps(system | {'$schema': None}, sort_keys=True)}"
    # These two differ only in the order of their axes, which GeoParquet fixes as x, y.
    return "{authority}:{code}".format(**system["id"]).replace("OGC:CRS84", "EPSG:4326")
