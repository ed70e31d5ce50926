"""Column expressions that mean the same on every Spark version and kind of session."""

from pyspark.sql import Column, DataFrame, functions, types


def quoted(name: str) -> Column:
    return functions.col("`" + name.replace("`", "``") + "`")


def type_of(frame: DataFrame, name: str) -> types.DataType:
    return frame.schema[name].dataType


def is_ml_vector(kind: types.DataType) -> bool:
    return type(kind).__name__ == "VectorUDT"


def is_vector(kind: types.DataType) -> bool:
    """A list of numbers, a tensor, a Vector, or a list that should hold one Vector."""
    if not isinstance(kind, types.ArrayType):
        return is_ml_vector(kind)
    inner = kind.elementType
    return is_vector(inner) or isinstance(inner, types.NumericType | types.BooleanType)


def plain(frame: DataFrame, name: str) -> Column:
    """A column in a type that Arrow carries. A Vector is its struct, so sparse stays small."""
    column, kind = _unnested(frame, name)
    return functions.unwrap_udt(column) if isinstance(kind, types.UserDefinedType) else column


def elements_of(field: types.StructField) -> tuple[str, ...]:
    """The names that VectorAssembler gave to a Vector's values."""
    groups = field.metadata.get("ml_attr", {}).get("attrs", {}).values()
    named = sorted((one["idx"], one.get("name", "")) for group in groups for one in group)
    return tuple(name for _, name in named) if len(named) == 2 else ()


def _unnested(frame: DataFrame, name: str) -> tuple[Column, types.DataType]:
    """A tensor as one list, and a list of one Vector as that Vector; a longer one is null."""
    column, kind = quoted(name), type_of(frame, name)
    while isinstance(kind, types.ArrayType) and is_vector(kind.elementType):
        kind = kind.elementType
        one = functions.when(functions.size(column) == 1, column[0])
        column = one if is_ml_vector(kind) else functions.flatten(column)
    return column, kind


def length_of(frame: DataFrame, name: str) -> Column:
    vector = plain(frame, name)
    if is_ml_vector(_unnested(frame, name)[1]):
        return functions.coalesce(vector["size"], functions.size(vector["values"]))
    return functions.size(vector)


def sparse_parts(frame: DataFrame, name: str) -> tuple[Column, Column] | None:
    """A Vector's values, and its indices, which are null if it is dense. None for other types."""
    if not is_ml_vector(_unnested(frame, name)[1]):
        return None
    return plain(frame, name)["values"], plain(frame, name)["indices"]


def filled_in(frame: DataFrame, name: str) -> Column:
    """The values that a sparse Vector stores, and at least 1; for any other vector, 0."""
    if (parts := sparse_parts(frame, name)) is None:
        return functions.lit(0)
    count = functions.greatest(functions.size(parts[0]), functions.lit(1))
    return functions.when(parts[1].isNotNull(), count).otherwise(0)


def non_zeros(values: Column, indices: Column | None = None) -> Column:
    """As one array of doubles: their columns, and then their values."""
    columns = functions.transform(values, lambda _, at: at)
    columns = columns if indices is None else functions.coalesce(indices, columns)
    columns = functions.zip_with(columns, values, lambda at, value: functions.when(value != 0, at))
    kept = functions.filter(columns, lambda at: at.isNotNull()).cast("array<double>")
    return functions.concat(kept, functions.filter(values, lambda value: value != 0))


def as_array(frame: DataFrame, name: str) -> Column:
    """As `plain`, but a Vector is a dense array."""
    column, kind = _unnested(frame, name)
    if not is_ml_vector(kind):
        return column
    from pyspark.ml.functions import vector_to_array

    return functions.when(column.isNotNull(), vector_to_array(column))
