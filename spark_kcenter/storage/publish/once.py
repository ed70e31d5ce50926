"""Doing something at most once, in a task that Spark may run several times.

Spark runs a task again if its result is lost, and may do so while the first attempt still runs, or
has not even begun. Moving files cannot be repeated like that. So the attempts agree on which of
them does the work, through empty files in a folder:

- `pending` is written beforehand, and says that the work has not begun.
- Each attempt writes a claim of its own, and then lists the folder. It does the work only if there
  is no other claim. Of two attempts, the later one to list sees both claims, so both cannot go on.
  The winner's claim stays, so that no later attempt can win.
- `done` tells the other attempts that they may report success.

This needs no atomic rename, which an object store lacks, but only listings that show what has been
written, as those of HDFS, S3, GCS and Azure do.
"""

import random
import time
import uuid
from collections.abc import Callable

from ...errors import InputError, JobError, in_one_line
from ..location import Location

_PENDING = "pending"
_DONE = "done"

# How long an attempt waits for another. It cannot tell a slow one from a dead one, so a longer wait
# spares more slow ones, but delays the error about a dead one.
PATIENCE_SECONDS = 15.0
# A pause is random up to this, so that two attempts that have met do not meet again.
_MAX_PAUSE_SECONDS = 0.5


def run_once(work: Callable[[], None], folder: Location, description: str) -> None:
    """Call `work`, and return only if it ran to its end, exactly once.

    It is called here, unless only a Spark Connect server reaches the folder: then in a task there.
    `folder` must be new, and is left for the caller to delete. `description` names the work.
    """
    if folder.server_runner is None:
        work()
        return
    (folder / _PENDING).write_bytes(b"")
    failure = folder.run(lambda: _attempt(work, folder, description))
    if failure is not None:
        raise failure


def _attempt(work: Callable[[], None], folder: Location, description: str) -> Exception | None:
    """Do the work, or wait for the attempt that does it.

    The work's own failure is returned. If it were raised, Spark would try again and report only
    that the next attempt had waited in vain.
    """
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not _claim(folder):
        if (folder / _DONE).entry() is not None:
            return None
        if time.monotonic() > deadline:
            raise JobError(f"Spark lost the task that was {description}; run again")
        time.sleep(random.uniform(0, _MAX_PAUSE_SECONDS))
    try:
        (folder / _PENDING).delete()
        work()
        (folder / _DONE).write_bytes(b"")
    except InputError as failure:
        return failure
    except Exception as failure:
        return JobError(in_one_line(failure))
    return None


def _claim(folder: Location) -> bool:
    """Return whether the work has not begun, and is now this attempt's alone."""
    if (folder / _PENDING).entry() is None:
        return False
    claim = folder / uuid.uuid4().hex
    claim.write_bytes(b"")
    if {entry.name for entry in folder.entries()} == {_PENDING, claim.name}:
        return True
    claim.delete()
    return False
