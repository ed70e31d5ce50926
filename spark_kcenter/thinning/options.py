"""The options of `thin`, checked once for the command and the function."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from ..errors import InputError, warn
from ..options import Options, parse_amount

DEFAULT_RECALL = 0.99

# The options that thinning shares with a fit.
FIT_OPTIONS = (
    "metric",
    "scale",
    "packed_bits",
    "columns",
    "exclude_columns",
    "skip_bad_rows",
    "partitions",
    "capacity",
    "seed",
)


@dataclass(frozen=True)
class Quota:
    """How many rows each group keeps: `amount` is a count if it is 1 or more, and else a share."""

    amount: float

    @classmethod
    def parse(cls, keep: object) -> "Quota":
        """Read a count such as 500, or a share such as 0.1 or "10%"."""
        if str(keep).strip() == "1.0":
            raise InputError("keep 1.0 could mean one row or all; give 1, or 100%")
        amount, is_percentage = parse_amount(keep)
        if is_percentage and amount == 1:
            return cls(float("inf"))
        is_count = amount >= 1 and amount.is_integer() and not is_percentage
        if is_count or 0 < amount < 1:
            return cls(amount)
        raise InputError(f"keep must be a count, or a share such as 10%, not {keep!r}")

    def of(self, group_size: int) -> int:
        """Return how many rows a group keeps. A share is rounded to the nearest, and at least 1."""
        if self.amount >= 1:
            return int(min(self.amount, group_size))
        return max(1, int(self.amount * group_size + 0.5))


@dataclass(frozen=True, eq=False, kw_only=True)
class ThinOptions:
    """The options of one run. Exactly one of `radius` and `quota` is given.

    Attributes:
        priority, group_by: columns or values, as the user gave them, or None.
        recall: the share of the rows that could be dropped which a search by radius aims to find.
        shared: the options that a fit has too. Only those in `FIT_OPTIONS` count.
    """

    radius: float | None
    quota: Quota | None
    priority: Any
    group_by: Any
    recall: float
    shared: Options

    @classmethod
    def of(
        cls,
        *,
        radius: float | None = None,
        keep: object = None,
        priority: Any = None,
        group_by: Any = None,
        recall: object = None,
        **others: Any,
    ) -> "ThinOptions":
        """Make options from a user's keywords, where None stands for the default."""
        if (radius is None) == (keep is None):
            raise InputError("give either a radius, or keep: a count, or a share such as 10%")
        for name in others:
            if name not in FIT_OPTIONS:
                is_of_fit = name in [field.name for field in fields(Options)]
                hint = "; it is one of a fit" if is_of_fit else ""
                raise InputError(f"thin has no option {name!r}{hint}")
        # `Options` checks the radius, and wants one if it has no k.
        shared = Options.of(radius=0.0 if radius is None else radius, **others)
        if shared.is_table_of_costs:
            raise InputError("thin takes points; for a table of costs, use fit with a radius")

        recall = DEFAULT_RECALL if recall is None else recall
        if not isinstance(recall, Real) or not 0 < float(recall) <= 1:
            raise InputError(f"recall must be above 0 and at most 1, not {recall!r}")
        if keep is not None and recall != DEFAULT_RECALL:
            warn("recall has no effect without a radius")
        return cls(
            radius=None if radius is None else shared.radius,
            quota=None if keep is None else Quota.parse(keep),
            priority=priority,
            group_by=group_by,
            recall=float(recall),
            shared=shared,
        )
