"""Progress and warnings, shown on standard error while a command runs.

The rest of the package prints nothing. It logs its steps to the "spark_kcenter.progress" logger and
issues `KCenterWarning`s, and this module turns both into text.
"""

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

_ERASE_LINE = "\r\x1b[K"  # go to the start of the line, and erase to its end
_REDRAW_SECONDS = 0.5  # under a second, so that the clock skips no number


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the package's progress and warnings during the block, and no other library's."""
    console = _Console()
    with _logging_to(console), _warning_to(console), console.running_clock():
        yield


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Yield a list that gets the text of each distinct `KCenterWarning`. It is shown as before."""
    messages: list[str] = []
    show_warning = warnings.showwarning

    def note_and_show(message: Warning | str, category: type[Warning], *more: Any) -> None:
        if issubclass(category, KCenterWarning) and str(message) not in messages:
            messages.append(str(message))
        show_warning(message, category, *more)

    with warnings.catch_warnings():
        warnings.showwarning = note_and_show  # type: ignore[assignment]
        yield messages


class _Console(logging.Handler):
    """A log handler that writes to standard error.

    On a terminal it keeps a status line with the elapsed time and the current step, which the next
    step replaces. A record logged with `extra={"lasting": True}` gets a line of its own instead,
    and only those lines go to a file or a pipe.
    """

    def __init__(self) -> None:
        super().__init__()
        self._is_terminal = sys.stderr.isatty()
        self._start_time = time.monotonic()
        self._current_step: str | None = None
        self._printed_lines: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        is_lasting = getattr(record, "lasting", False)
        if is_lasting:
            self.print_once(record.getMessage())
        else:
            self._current_step = record.getMessage()
            self._draw_status_line()

    def print_once(self, line: str) -> None:
        """Print a line that stays on the screen, unless it has been printed before."""
        if line not in self._printed_lines:
            self._printed_lines.add(line)
            self._replace_status_line(line + "\n")

    @contextmanager
    def running_clock(self) -> Iterator[None]:
        """Redraw the status line from a thread during the block, and erase it afterward."""
        stopped = threading.Event()

        def redraw_until_stopped() -> None:
            while not stopped.wait(_REDRAW_SECONDS):
                self._draw_status_line()

        clock = threading.Thread(target=redraw_until_stopped, daemon=True)
        clock.start()
        try:
            yield
        finally:
            stopped.set()
            clock.join()
            self._replace_status_line("")

    def _draw_status_line(self) -> None:
        if not self._is_terminal or self._current_step is None:
            return
        elapsed_seconds = time.monotonic() - self._start_time
        line = f"[{elapsed_seconds:3.0f} s] {self._current_step}"
        width = shutil.get_terminal_size().columns - 1  # a line that wraps could not be erased
        self._replace_status_line(line[:width])

    def _replace_status_line(self, text: str) -> None:
        if self._is_terminal:
            text = _ERASE_LINE + text
        print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def _logging_to(console: _Console) -> Iterator[None]:
    """Send progress records to the console during the block, and drop other loggers' records."""
    progress = logging.getLogger("spark_kcenter.progress")
    progress.addHandler(console)
    progress.setLevel(logging.INFO)
    # Py4J logs the errors that it also raises, and Python prints a record that finds no handler.
    root = logging.getLogger()
    null_handler = logging.NullHandler()
    root.addHandler(null_handler)
    try:
        yield
    finally:
        progress.removeHandler(console)
        root.removeHandler(null_handler)


@contextmanager
def _warning_to(console: _Console) -> Iterator[None]:
    """Print each distinct `KCenterWarning` during the block, and drop other warnings."""

    def show_warning(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if issubclass(category, KCenterWarning):
            console.print_once(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", KCenterWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield
