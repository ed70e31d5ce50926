"""A Param, its getter and its setter in two lines, with types that an editor can see."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from pyspark.ml.param import Param, Params

from ..limits import MAX_DIMENSION
from ..reading.sparse_rows import entries_of, is_sparse_vector

T = TypeVar("T")
Owner = TypeVar("Owner")


class Option(Param[T]):
    def __init__(self, doc: str) -> None:
        super().__init__(Params._dummy(), "", doc, _storable)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


class Getter(Generic[T]):
    def __init__(self, param: Param[T]) -> None:
        self._param = param

    def __get__(self, instance: Any, owner: type) -> Callable[[], T]:
        def get(of: Any = instance) -> T:
            return of._value(self._param.name)

        get.__doc__ = f"{self._param.name}: {self._param.doc}."
        return get


class Setter(Generic[T]):
    def __init__(self, param: Param[T]) -> None:
        self._param = param

    def __get__(self, instance: Owner, owner: type) -> Callable[[T | None], Owner]:
        def assign(of: Any, value: T | None) -> Any:
            return of._assign({self._param.name: value})

        assign.__doc__ = f"{self._param.name}: {self._param.doc}."
        return assign if instance is None else assign.__get__(instance)  # type: ignore[return-value]


def _storable(value: Any) -> Any:
    """As JSON would hold it. `Options` checks the values, when they are used."""
    if is_sparse_vector(value) and entries_of(value)[0] > MAX_DIMENSION:  # it has no dense form
        return value
    if hasattr(value, "toArray") or isinstance(value, np.ndarray | np.generic):
        return np.asarray(value.toArray() if hasattr(value, "toArray") else value).tolist()
    return [_storable(item) for item in value] if isinstance(value, list | tuple) else value
