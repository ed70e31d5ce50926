"""Progress and warnings, on standard error."""

import logging
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import KCenterWarning

_CLEAR = "\r\x1b[K"


class _Status(logging.Handler):
    """On a terminal, one line with the current step and a clock. Elsewhere, only what lasts."""

    def __init__(self) -> None:
        super().__init__()
        self.live, self.done = sys.stderr.isatty(), threading.Event()
        self.step, self.began = "", time.monotonic()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "lasting", False):
            self.say(record.getMessage())
        else:
            self.step = record.getMessage()
            self.redraw()

    def say(self, text: str) -> None:
        if text not in self.said:
            self.said.add(text)
            print(_CLEAR * self.live + text, file=sys.stderr, flush=True)

    def redraw(self) -> None:
        if self.live and self.step:
            line = f"[{time.monotonic() - self.began:3.0f} s] {self.step}"
            width = shutil.get_terminal_size().columns - 1
            print(_CLEAR + line[:width], end="", file=sys.stderr, flush=True)

    def tick(self) -> None:
        while not self.done.wait(0.5):
            self.redraw()


@contextmanager
def console() -> Iterator[None]:
    status, logger = _Status(), logging.getLogger("spark_kcenter.progress")

    def show_warning(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if issubclass(category, KCenterWarning):
            status.say(f"warning: {message}")

    logger.addHandler(status)
    logger.setLevel(logging.INFO)
    logging.getLogger().addHandler(quiet := logging.NullHandler())  # Py4J logs what it also raises
    (clock := threading.Thread(target=status.tick, daemon=True)).start()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", KCenterWarning)
            warnings.showwarning = show_warning  # type: ignore[assignment]
            yield
    finally:
        status.done.set()
        clock.join()
        logger.removeHandler(status)
        logging.getLogger().removeHandler(quiet)
        print(_CLEAR * status.live, end="", file=sys.stderr, flush=True)
