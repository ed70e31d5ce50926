"""When refinement must stop, whatever it has achieved: at its time limit, or on Ctrl-C."""

import signal
import threading
import time
from typing import Any, Self

from ..runtime.engine import progress


class Budget:
    """The first Ctrl-C only sets a flag, so that a pass ends whole. A second one aborts."""

    def __init__(self, time_limit: float | None) -> None:
        self._began, self._limit = time.perf_counter(), time_limit
        self._interrupted = False
        self._handler: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handler = signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *failure: Any) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def is_limited(self) -> bool:
        return self._limit is not None

    @property
    def seconds_left(self) -> float:
        return float("inf") if self._limit is None else max(self._limit - self.seconds, 0.0)

    @property
    def reason(self) -> str | None:
        if self._interrupted:
            return "interrupted"
        return "time_limit" if self._limit is not None and self.seconds >= self._limit else None

    def expired(self) -> bool:
        return self.reason is not None

    def _on_interrupt(self, *_: Any) -> None:
        self._interrupted = True
        self.__exit__()
        progress.info("stopping with the best result so far; Ctrl-C again aborts")
