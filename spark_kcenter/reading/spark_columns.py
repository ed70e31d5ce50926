"""Spark expressions that read a DataFrame's columns, and above all its vectors.

Each means the same on every supported version of Spark, in a classic session or under Connect. A
Spark ML Vector is a user-defined type over the struct (type, size, indices, values), in which
`size` and `indices` are null if the Vector is dense.
"""

from collections.abc import Iterator

from pyspark.sql import Column, DataFrame, functions, types

# By name, as older versions of Spark lack most of them.
_TYPES_WRITTEN_AS_TEXT = ("YearMonthIntervalType", "CalendarIntervalType", "VariantType")
_TYPES_WITHOUT_ORDER = (
    "MapType",
    "CalendarIntervalType",
    "VariantType",
    "GeometryType",
    "GeographyType",
)


def quoted(name: str) -> Column:
    """Return the column of exactly this name, even if it has dots or backticks."""
    escaped = name.replace("`", "``")
    return functions.col(f"`{escaped}`")


def is_vector(data_type: types.DataType) -> bool:
    """Whether a cell of this type holds a point: a Vector, or any nesting of lists of numbers.

    A list of Vectors counts too, as it often holds just one.
    """
    if not isinstance(data_type, types.ArrayType):
        return is_ml_vector(data_type)
    element_type = data_type.elementType
    is_scalar = isinstance(element_type, types.NumericType | types.BooleanType)
    return is_scalar or is_vector(element_type)


def as_arrow_column(frame: DataFrame, name: str) -> Column:
    """Return a column in a type that Arrow carries. A Vector is its struct, and so stays sparse."""
    column, data_type = _unnested(frame, name)
    if isinstance(data_type, types.UserDefinedType):
        return functions.unwrap_udt(column)
    return column


def as_whole_column(frame: DataFrame, name: str) -> Column:
    """Return a column to be written out: as it is, but for a Vector, and for what Arrow lacks."""
    data_type = frame.schema[name].dataType
    if is_written_as_text(data_type):
        return quoted(name).cast("string")
    if isinstance(data_type, types.UserDefinedType):
        return functions.unwrap_udt(quoted(name))
    return quoted(name)


def is_written_as_text(data_type: types.DataType) -> bool:
    """Whether PyArrow cannot hold the values of this type, or cannot write them."""
    return any(type(part).__name__ in _TYPES_WRITTEN_AS_TEXT for part in _parts_of(data_type))


def is_orderable(data_type: types.DataType) -> bool:
    """Whether Spark can sort by a column of this type, and hash it."""
    return not any(type(part).__name__ in _TYPES_WITHOUT_ORDER for part in _parts_of(data_type))


def is_grouped_by_hash(data_type: types.DataType) -> bool:
    """Whether values that are not null have the same hash just if GROUP BY takes them for equal.

    Under a collation, other texts are equal. And the hash passes over a null inside a value.
    """
    is_collated = getattr(data_type, "collation", "UTF8_BINARY") != "UTF8_BINARY"
    return isinstance(data_type, types.AtomicType) and not is_collated


def as_array(frame: DataFrame, name: str) -> Column:
    """Return a column with any Vector as a dense array, and any tensor as one flat list."""
    column, data_type = _unnested(frame, name)
    if not is_ml_vector(data_type):
        return column
    from pyspark.ml.functions import vector_to_array  # only now, as it loads Spark ML

    return functions.when(column.isNotNull(), vector_to_array(column))


def holds_ml_vectors(frame: DataFrame, name: str) -> bool:
    """Whether `as_arrow_column` gives the struct of a Vector."""
    _, data_type = _unnested(frame, name)
    return is_ml_vector(data_type)


def length_of(frame: DataFrame, name: str) -> Column:
    """Return an expression for the length of each vector in a column, its zeros included."""
    vector = as_arrow_column(frame, name)
    if holds_ml_vectors(frame, name):
        return functions.coalesce(vector["size"], functions.size(vector["values"]))
    return functions.size(vector)


def non_zeros_of(frame: DataFrame, name: str) -> Column:
    """Return an expression for how many entries a sparse Vector stores, but at least 1.

    It is null for a dense Vector, and for a list.
    """
    if not holds_ml_vectors(frame, name):
        return functions.lit(None).cast("int")
    vector = as_arrow_column(frame, name)
    count = functions.greatest(functions.size(vector["values"]), functions.lit(1))
    return functions.when(vector["indices"].isNotNull(), count)


def shape_of(frame: DataFrame, name: str) -> Column:
    """Return an expression for the lengths of a cell's nested lists, going by the first of each."""
    lengths = []
    cell = quoted(name)
    data_type = frame.schema[name].dataType
    while isinstance(data_type, types.ArrayType):
        lengths.append(functions.greatest(functions.size(cell), functions.lit(0)))
        cell = functions.get(cell, 0)
        data_type = data_type.elementType
    return functions.array(*lengths).cast("array<int>")


def may_be_hashes(data_type: types.DataType) -> bool:
    """Whether this is a 64-bit integer, a decimal that may hold one, or a list of such."""
    if isinstance(data_type, types.ArrayType):
        return may_be_hashes(data_type.elementType)
    is_whole_decimal = isinstance(data_type, types.DecimalType) and data_type.scale == 0
    return is_whole_decimal or isinstance(data_type, types.LongType)


def names_in_pair(field: types.StructField) -> tuple[str, ...]:
    """Return the names that VectorAssembler gave to a Vector's values, if there are just two.

    They can tell a latitude from a longitude.
    """
    attributes_by_type = field.metadata.get("ml_attr", {}).get("attrs", {})
    indexed_names = [
        (attribute["idx"], attribute.get("name", ""))
        for attributes in attributes_by_type.values()
        for attribute in attributes
    ]
    if len(indexed_names) != 2:
        return ()
    return tuple(name for _, name in sorted(indexed_names))


def is_ml_vector(data_type: types.DataType) -> bool:
    """Whether this is the type of Spark ML's Vectors."""
    return type(data_type).__name__ == "VectorUDT"  # by name, so as not to import Spark ML


def _parts_of(data_type: types.DataType) -> Iterator[types.DataType]:
    """Yield the type, and all that are nested in it."""
    yield data_type
    if isinstance(data_type, types.ArrayType):
        yield from _parts_of(data_type.elementType)
    elif isinstance(data_type, types.MapType):
        yield from _parts_of(data_type.keyType)
        yield from _parts_of(data_type.valueType)
    elif isinstance(data_type, types.StructType):
        for field in data_type:
            yield from _parts_of(field.dataType)


def _unnested(frame: DataFrame, name: str) -> tuple[Column, types.DataType]:
    """Return a column without its outer lists, and the type that remains.

    A tensor becomes one flat list. A list of one Vector becomes that Vector, and any other list of
    Vectors becomes null.
    """
    column = quoted(name)
    data_type = frame.schema[name].dataType
    while isinstance(data_type, types.ArrayType) and is_vector(data_type.elementType):
        data_type = data_type.elementType
        if is_ml_vector(data_type):
            column = functions.when(functions.size(column) == 1, column[0])
        else:
            column = functions.flatten(column)
    return column, data_type
