"""The errors and the warning that users are meant to read."""

import warnings


class InputError(ValueError):
    """The input or the options cannot be used. The message names the cause and the mend.

    >>> from spark_kcenter import gon
    >>> try:
    ...     gon([[0.0], [1.0]], k=0)
    ... except InputError as error:
    ...     print(error)
    k must be a whole number of at least 1, not 0
    """


class JobError(RuntimeError):
    """Something other than the input failed: Spark, Java, a task, a check."""


class KCenterWarning(UserWarning):
    """The result is valid, but perhaps not what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, KCenterWarning, stacklevel=2)
