"""A small JVM beside an executor, through which its Python workers call Hadoop.

An executor's JVM takes no calls from Python, so this one is started with the same class path, as
libhdfs would start one. The workers share it. Each holds its standard input open, so it ends
when the last of them does, however that happens.
"""

import fcntl
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...errors import JobError

_OPTIONS = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_PROGRAM = ("py4j.GatewayServer", "--die-on-broken-pipe", "--enable-auth", "0")  # on loopback


class Address(NamedTuple):
    port: int
    secret: str


@cache
def sidecar_address(user: str | None) -> Address:
    from pyspark import SparkFiles

    fetched = Path(SparkFiles.getRootDirectory()).absolute()  # the application's, and cleaned up
    folder = fetched / f".spark-kcenter-jvm-{os.getpgrp()}"  # the workers' daemon leads the group
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lifeline, address = folder / "stdin", folder / "address"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            os.open(lifeline, os.O_WRONLY | os.O_NONBLOCK)  # fails unless a JVM is reading
        except OSError:
            address.write_text(_start(lifeline, [fetched, fetched.parent, Path.cwd()], user))
        port, secret = address.read_text().split()
    return Address(int(port), secret)


def _start(lifeline: Path, jar_folders: list[Path], user: str | None) -> str:
    lifeline.unlink(missing_ok=True)
    os.mkfifo(lifeline)
    os.open(lifeline, os.O_RDWR)
    java, *arguments = _executor_command()
    given = (arguments[at + 1] for at, a in enumerate(arguments) if a in ("-cp", "-classpath"))
    class_path = [next(given, os.environ.get("CLASSPATH", "")), *(f"{f}/*" for f in jar_folders)]
    inherited = [a for a in arguments if re.match("-D(?!log4j)|--add-(opens|exports)=", a)]
    environment = os.environ | ({"HADOOP_USER_NAME": user} if user else {})
    log = lifeline.with_name("log")
    with lifeline.open("rb") as stdin, log.open("wb") as stderr:
        command = [java, *_OPTIONS, *inherited, "-cp", os.pathsep.join(class_path), *_PROGRAM]
        jvm = subprocess.Popen(
            command, stdin=stdin, stdout=subprocess.PIPE, stderr=stderr, env=environment, text=True
        )
    assert jvm.stdout is not None
    with jvm.stdout as said:
        port, secret = (
            next((line for line in said if line.strip().isdecimal()), ""),
            said.readline(),
        )
    if not secret:
        cause = (log.read_text(errors="replace").splitlines() or ["it ended"])[0]
        raise JobError(_no_jvm(cause))
    return port + secret


def _executor_command() -> list[str]:
    pid = os.getppid()
    while pid > 1:
        pid, command = _process(pid)
        if command and os.path.basename(command[0]) == "java":
            return command
    raise JobError(_no_jvm("the Python workers run apart from Spark's JVM"))


def _process(pid: int) -> tuple[int, list[str]]:
    """Its parent and its command line."""
    if sys.platform == "linux":
        status = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return int(status[1]), os.fsdecode(Path(f"/proc/{pid}/cmdline").read_bytes()).split("\0")
    parent, *command = subprocess.check_output(
        ["ps", "-ww", "-o", "ppid=,args=", "-p", str(pid)], text=True
    ).split()
    return int(parent), command


def _no_jvm(cause: str) -> str:
    return (
        f"the executors cannot start Hadoop's client ({cause}); read the data with "
        "--input-format or as a DataFrame, or use a mounted path"
    )
