"""Runs a command, and turns whatever happens into an exit code and at most one line."""

import json
import os
import signal
import sys
import threading
from collections.abc import Sequence

from ..errors import InputError, JobError
from .console import console
from .parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that scratch files are removed
    try:
        args = build_parser().parse_args(arguments or ["--help"])
        with console():
            from . import commands  # only now, as it loads NumPy

            outcome = getattr(commands, args.command)(args)
        print(json.dumps(outcome.facts) if args.json else outcome.text, flush=True)
        return int(outcome.failed)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as failure:
        if "--debug" in arguments:
            failure.__suppress_context__ = False
            raise
        print(f"error: {_explain(failure)}", file=sys.stderr)
        return 2 if isinstance(failure, InputError) else 1


def _explain(failure: BaseException) -> str:
    if isinstance(failure, InputError | JobError | OSError):
        return str(failure)
    if isinstance(failure, KeyboardInterrupt):
        return "interrupted"
    if isinstance(failure, MemoryError):
        return "out of memory; use --algorithm mrg, or lower --capacity"
    first_line = (str(failure).strip().splitlines() or [""])[0]
    return f"{type(failure).__name__}: {first_line} (--debug shows where)"
