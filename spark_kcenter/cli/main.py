"""Runs a command, and turns whatever happens into an exit code and at most one line."""

import json
import os
import signal
import sys
import threading
from collections.abc import Sequence

from ..errors import InputError, in_one_line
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
        print(f"error: {in_one_line(failure)}", file=sys.stderr)
        return 2 if isinstance(failure, InputError) else 1
