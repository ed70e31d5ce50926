"""A result in words. The command prints them, and the report begins with them.

The command always imports this module, so it stays free of what only the report needs.
"""

import math
from collections.abc import Sequence

from ..problem.sites import Candidates, CostTable
from ..problem.table_reading import TableKind
from ..problem.tolerance import is_within
from ..problem.weights import Weighing
from ..result import Result

_GAP_WORTH_REFINING = 0.1  # above this, the summary suggests --refine
_ROUNDING_SLACK = 1e-6  # of a tenth; keeps floating point from pushing a round figure up by one
_GROUPED_FROM = 1000  # from here on, a figure is written in full, with commas
_EXPONENT_FROM = 1e12  # and from here on that would be too long to read
_MOST_NAMES = 24  # names or ranges in a list; the rest are only counted

_TABLE_KINDS = {
    TableKind.SEPARATE: "places by sites, as written",
    TableKind.OVERLAPPING: "places by sites, some of which are places",
    TableKind.SQUARE: "one set by itself",
    TableKind.SYMMETRIC: "one set by itself, each pair both ways",
}

_STOP_REASONS = {
    "gap": "the gap was reached",
    "max_passes": "the pass limit was reached",
    "stalled": "it stalled",
    "time_limit": "the time limit was reached",
    "interrupted": "it was interrupted",
}


def as_text(result: Result) -> str:
    """Return what the command prints: a headline, then one fact to a line."""
    headline = f"radius {with_unit(result.radius, result)}, {verdict(result)}"
    all_facts = facts(result) | {"time": f"{result.seconds:.1f} s"}
    lines = [f"  {name:9} {text}" for name, text in all_facts.items()]
    return "\n".join([headline, *lines])


def verdict(result: Result) -> str:
    """Return the phrase that says how near the radius is to the optimum. It never flatters."""
    if result.optimal or is_within(result.radius, result.lower_bound):
        return "the best possible"
    if math.isinf(result.gap):
        return "with no proof of how near the best possible"
    if result.gap >= 1:
        return f"at most {_rounded_up_to_a_tenth(1 + result.gap):g} times the best possible"
    return f"at most {_rounded_up_to_a_tenth(100 * result.gap):g}% above the best possible"


def missed_target(result: Result) -> float | None:
    """Return the radius that was asked for, if the centers that were allowed do not reach it."""
    target = result._model.target_radius
    return None if target is None or is_within(result.radius, target) else target


def _rounded_up_to_a_tenth(value: float) -> float:
    return math.ceil(10 * value - _ROUNDING_SLACK) / 10


def facts(result: Result) -> dict[str, str]:
    """Return the facts that apply to this result, by name, in the order in which they are shown."""
    lines = {}
    target = missed_target(result)
    if target is not None:
        lines["target"] = f"{with_unit(target, result)} is missed; raise k, or leave it out"
    lines["centers"] = _describe_centers(result)
    if result.center_names:
        lines["sites"] = list_of_names(result.center_names)
    lines["input"] = _describe_input(result)
    if isinstance(result._model.sites, CostTable):
        lines["table"] = _describe_table(result._model.sites)
    columns_are_sites = result.center_names is not None
    if result.columns and not columns_are_sites:
        lines["columns"] = list_of_names(result.columns)
    if result.left_out_columns:
        lines["left out"] = list_of_names(result.left_out_columns)
    if result._model.weighing is not None:
        lines["weights"] = _describe_weights(result, result._model.weighing)
    if result._model.outliers:
        lines["outliers"] = _describe_outliers(result)
    lines["method"] = _describe_method(result)
    if result.stop_reason is not None:
        lines["refined"] = _describe_refinement(result, result.stop_reason)
    lines["bound"] = _describe_bound(result)
    return lines


def _describe_centers(result: Result) -> str:
    model = result._model
    sizes = result.cluster_sizes
    text = f"{result.k:,}"
    if isinstance(model.sites, Candidates):
        text += f" of {counted(len(model.sites.listed), 'candidate')}"
    if len(model.initial_centers):
        text += f", beside {counted(len(model.initial_centers), 'initial center')}"
    if len(sizes) > 1:
        text += f"; clusters of {sizes.min():,} to {sizes.max():,} rows"
    return text


def _describe_input(result: Result) -> str:
    metric = result._model.costs.metric
    text = f"{counted(result.n, 'row')} x {result.d:,}, {result.metric}"
    if metric is not None and metric.scaling is not None:
        text += ", scaled"
    if result.skipped_rows:
        text += f", {counted(result.skipped_rows, 'bad row')} skipped"
    return text


def _describe_weights(result: Result, weighing: Weighing) -> str:
    where = "" if weighing.column is None else f" in {list_of_names([weighing.column])}"
    return f"{format_number(weighing.total)}{where}; {served_share(result)} within the radius"


def served_share(result: Result) -> str:
    """Return the share of the weight that is in the clusters, as text. It never flatters."""
    weighing = result._model.weighing
    assert weighing is not None
    assert result.cluster_weights is not None
    return as_percentage(result.cluster_weights.sum() / weighing.total)


def as_percentage(share: float) -> str:
    """Format a share, rounded down to a tenth of a percent."""
    return f"{-_rounded_up_to_a_tenth(-100 * share):g}%"


def _describe_outliers(result: Result) -> str:
    text = f"{counted(result.outlier_count, 'row')} left out"
    if result.outlier_rows is None:
        text += "; too many to list, but assign marks them"
    return text


def _describe_table(table: CostTable) -> str:
    """Say how the table was read, so that a misreading shows."""
    reading = table.reading
    rule = table.costs.cell_rule
    parts = [_TABLE_KINDS[reading.kind]]
    if reading.fills_cells:
        parts.append("a place costs 0 from its own site")
    if rule.similarity is not None:
        parts.append(f"a cost is {rule.similarity:g} less the similarity")
    if reading.unreachable_cells is not None:
        parts.append(f"{counted(reading.unreachable_cells, 'cell')} unreachable")
    return "; ".join(parts)


def _describe_method(result: Result) -> str:
    rounds = counted(result.rounds, "round")
    if result._opened_greedily:
        text = f"sites for the worst-served rows, in {rounds}"
    else:
        text = f"{result.algorithm.upper()} in {rounds}"
    if result._is_from_sample:
        text += ", on a sample"
    if result.guarantee is not None:
        text += f", guarantee {result.guarantee:g}x"
    if result.in_process and result.algorithm != "gon":  # nobody expects Spark of GON
        text += "; in this process, without Spark"
    return text


def _describe_refinement(result: Result, stop_reason: str) -> str:
    start, *later = result.history
    text = f"from {with_unit(start.radius, result)}"
    if start.k != result.k:
        text += f" with {start.k:,} centers"
    passes = counted(len(later), "pass", "passes")
    return f"{text} in {passes}, until {_STOP_REASONS[stop_reason]}"


def _describe_bound(result: Result) -> str:
    sites = counted(result.k, result._model.sites.noun)
    text = f"no choice of {sites} does better than {with_unit(result.lower_bound, result)}"
    was_refined = result.stop_reason is not None
    if result.gap > _GAP_WORTH_REFINING and not was_refined:
        text += "; --refine narrows the gap"
    if result.optimal and not is_within(result.radius, result.lower_bound):
        text += "; the exact finish closed the rest"
    return text


def list_of_names(names: Sequence[str]) -> str:
    """Join the names with commas. Consecutive numbers become a range, and a long list is cut."""
    runs: list[list[str]] = []
    for name in names:
        if runs and _is_next_number(name, after=runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    text = ", ".join(_describe_run(run) for run in runs[:_MOST_NAMES])
    if len(runs) > _MOST_NAMES:
        text += f" and {len(runs) - _MOST_NAMES:,} more"
    return text


def _is_next_number(name: str, after: str) -> bool:
    return name.isdecimal() and after.isdecimal() and int(name) == int(after) + 1


def _describe_run(run: list[str]) -> str:
    """Return a range such as 3-9, or a single name; in quotes, if it could not be seen without."""
    first = run[0]
    if len(run) > 1:
        return f"{first}-{run[-1]}"
    if first and first.isprintable():
        return first
    return repr(first)


def format_number(value: float) -> str:
    """Format a number to four significant digits, or in full where that reads better."""
    if _GROUPED_FROM <= abs(value) < _EXPONENT_FROM:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def with_unit(distance: float, result: Result) -> str:
    """Format a distance, with the unit of the result's metric if that has one."""
    return f"{format_number(distance)} {result._model.costs.unit}".strip()


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return a phrase such as "1 row" or "2,500 rows". Give the plural if it is irregular."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural or noun + 's'}"
