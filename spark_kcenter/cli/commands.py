"""What each command does. Each imports its own machinery, so that a small job starts fast."""

import os
from argparse import Namespace
from dataclasses import asdict, fields
from importlib.resources import as_file, files
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, JobError
from ..fitting import choose_columns, fitting, read_initial_centers
from ..io.files import FileSource
from ..io.model_files import DamagedModel, load_model
from ..io.paths import is_uri
from ..io.publish import Destination
from ..options import Dialect, Options, whole_number
from ..report.summary import as_json, as_text, counted, figure
from ..runtime.engine import Engine
from ..runtime.session import start_session, was_submitted

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_WORTH_A_JVM = 2**25  # bytes; less is done before Spark would have started
_DEMO_PASSES = 3


class Outcome(NamedTuple):
    facts: dict[str, Any]
    text: str
    failed: bool = False


def fit(args: Namespace) -> Outcome:
    options = Options.of(**_given(args, Options))
    reads = [*args.inputs, *filter(None, [args.initial_centers])]
    source = _source(args, reads)
    destination = _destination(args, reads, source) if args.output else None
    # Bad columns or initial centers are refused before Spark takes seconds to start.
    options = read_initial_centers(options, source, choose_columns(source, options)[0])
    if options.algorithm != "gon":
        source.use(_spark(args))
    return _fit(source, options, destination)


def demo(args: Namespace) -> Outcome:
    from ..io.tables import fetch_rows

    options = Options(k=args.k, metric="haversine", refine=True, max_passes=_DEMO_PASSES)
    destination = _destination(args, []) if args.output else None
    with as_file(files("airportsdata") / "airports.csv") as path:
        source = FileSource([str(path)], Dialect(), _spark(args))
        facts, text, _ = _fit(source, options, destination)
        hubs = fetch_rows(source, Engine(), facts["center_rows"])[0].to_pylist()
    ranked = sorted(zip(facts["cluster_sizes"], hubs, strict=True), key=lambda pair: -pair[0])
    lines = [
        f"  {size:6,}  {hub['name']} ({hub['icao']}, {hub['country']})" for size, hub in ranked
    ]
    heading = f"{counted(len(hubs), 'hub')} for the world's airports; those that serve the most:"
    more = [] if destination else ["", "For the map: demo --output DIR, then open DIR/report.html"]
    return Outcome(facts, "\n".join(["", heading, *lines[:8], "", text, *more]))


def assign(args: Namespace) -> Outcome:
    from ..assigning import assign

    model, source = load_model(args.model), _source(args, args.inputs)
    destination = _destination(args, args.inputs, source)
    if Path(args.model).resolve().is_relative_to(destination.path):
        raise InputError(f"writing {args.output} would replace the model; choose another --output")
    n = assign(
        model,
        _on_spark_if_large(args, source),
        destination,
        format=args.format,
        skip_bad_rows=args.skip_bad_rows,
        partitions=args.partitions and whole_number("partitions", args.partitions, 1),
    )
    return Outcome({"n": n, "output": args.output}, f"labelled {counted(n, 'row')}: {args.output}")


def verify(args: Namespace) -> Outcome:
    from ..verifying import verify

    try:
        model = load_model(args.model)
    except DamagedModel as damage:
        raise JobError(f"verification failed: {damage}") from None
    source = _on_spark_if_large(args, _source(args, args.inputs))
    verdict = verify(model, source, skip_bad_rows=args.skip_bad_rows)
    radius, bound = (
        f"{figure(x)} {model.metric.unit}".strip() for x in (verdict.radius, verdict.lower_bound)
    )
    text = f"verified on {counted(verdict.n, 'row')}: radius {radius}, lower bound {bound}"
    if verdict.target_met is not None:
        state = "met" if verdict.target_met else "not met"
        text += f"; the target of {model.target_radius:g} is {state}"
    if verdict.failures:
        text = "\n  ".join(["verification failed:", *verdict.failures])
    return Outcome(
        {"verified": not verdict.failures, **asdict(verdict)}, text, bool(verdict.failures)
    )


def generate(args: Namespace) -> Outcome:
    from ..experiments.synthetic import Synthetic
    from ..io.parts import format_of, write_tables
    from ..runtime.spark_engine import SparkEngine

    data = Synthetic.of(args.kind, args.n, args.d, args.clusters, args.seed)
    partitions = args.partitions and whole_number("partitions", args.partitions, 1)
    destination = _destination(args, [])
    kind = format_of(destination, args.format)
    on_spark = _wants_spark(args, size=2 * data.n * data.d)
    with SparkEngine(_spark(args).sparkContext) if on_spark else Engine() as engine:
        write_tables(data.tables(engine, partitions), engine, destination, kind)
    text = f"wrote {counted(data.n, 'point')} x {data.d}: {args.output}"
    return Outcome({**asdict(data), "output": args.output}, text)


def experiment(args: Namespace) -> Outcome:
    from ..experiments.study import SETTINGS, Study

    data = Path(args.data or os.environ.get("KCENTER_DATA", "../shared/data"))
    repeats = None if args.repetitions is None else whole_number("repetitions", args.repetitions, 1)
    study = Study(args.names, Path(args.output), data, quick=args.quick, repeats=repeats)
    runs = study.run(lambda: start_session(args.master, SETTINGS | dict(args.conf or ())))
    text = f"{counted(runs, 'run')}: {Path(args.output, 'results.md')}"
    return Outcome({"runs": runs, "output": args.output}, text)


def _fit(source: FileSource, options: Options, destination: Destination | None) -> Outcome:
    with fitting(source, options) as fitted:
        text = as_text(fitted.result)
        if destination is not None:
            from ..report.folder import write_folder

            write_folder(fitted, source, destination)
            text += f"\n  output    {destination.name}; open report.html in it"
        elif rows := fitted.result.center_rows.tolist():
            more = " ... (--json or --output gives all)" if len(rows) > 10 else ""
            text += f"\n  rows      {', '.join(map(str, rows[:10]))}{more}"
        return Outcome(as_json(fitted.result), text)


def _given(args: Namespace, kind: type) -> dict[str, Any]:
    return {field.name: getattr(args, field.name, None) for field in fields(kind)}


def _destination(
    args: Namespace, reads: list[str], source: FileSource | None = None
) -> Destination:
    if source is not None:
        source.check_alike()  # whole rows will be written; don't find that out after the work
        reads = [*reads, *(file.path for file in source.files)]
    return Destination(args.output, overwrite=args.overwrite, inputs=reads)


def _source(args: Namespace, reads: list[str]) -> FileSource:
    dialect = Dialect(**_given(args, Dialect))
    return FileSource(args.inputs, dialect, _spark(args) if any(map(is_uri, reads)) else None)


def _on_spark_if_large(args: Namespace, source: FileSource) -> FileSource:
    if _wants_spark(args, source.size):
        source.use(_spark(args))
    return source


def _wants_spark(args: Namespace, size: int) -> bool:
    return size > _WORTH_A_JVM or bool(args.master or args.conf) or was_submitted()


def _spark(args: Namespace) -> "SparkSession":
    return start_session(args.master, dict(args.conf or ()))
