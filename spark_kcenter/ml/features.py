"""Finding the columns of a DataFrame that hold a fitted model's features.

Only the schema is read, so that `transform` runs no job.
"""

from pyspark.sql import DataFrame
from pyspark.sql.types import StructField

from ..errors import InputError
from ..kernels.layouts import Content
from ..model import Model
from ..reading.columns import Column, Selection, find, folded
from ..reading.hashes import with_hashes_for
from ..reading.places import is_longitude_first
from ..reading.spark_columns import is_vector


def has_training_columns(dataset: DataFrame, model: Model) -> bool:
    """Return whether the DataFrame has every column that the model was fitted on, in any case."""
    available = {folded(name) for name in dataset.columns}
    return all(folded(name) in available for name in model.columns)


def in_training_order(names: list[str], model: Model) -> list[str]:
    """Return feature names in the order of the model's coordinates.

    A haversine fit takes the latitude first, even from `featuresCols=["lon", "lat"]`, so the same
    names are swapped here. Any other names stay as they are.
    """
    is_geographic = model.costs.content is Content.LATITUDE_LONGITUDE
    has_two_columns = len(names) == 2 and len(model.columns) == 2
    if not is_geographic or not has_two_columns:
        return names
    # A model saved by release 1.0 took its first column for the latitude, whatever its name.
    if is_longitude_first(*model.columns):
        return names
    return names[::-1] if is_longitude_first(*names) else names


def select_features(dataset: DataFrame, names: list[str], model: Model) -> Selection:
    """Return the named columns, or raise if one is missing or they cannot give the model's d."""
    d = model.costs.d
    # A schema does not give a vector's length. Assume the one that completes the point when every
    # other column is a number; each row is checked when it is labelled.
    vector_width = d - (len(names) - 1)
    columns = [_column_for(field, vector_width) for field in dataset.schema]
    selection = Selection(used=tuple(find(columns, names, "the DataFrame")), left_out=())
    selection = with_hashes_for(selection, model.costs)
    if selection.d != d:
        raise InputError(f"{names} give {selection.d} values, not the model's {d}")
    return selection


def _column_for(field: StructField, vector_width: int) -> Column:
    if is_vector(field.dataType):
        return Column(field.name, "vector", vector_width)
    return Column(field.name, "number")
