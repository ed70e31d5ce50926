"""A Hadoop exception, as one line with its cause and its mend."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from py4j.protocol import Py4JJavaError

from ...errors import InputError

# What to look for among the exception and its causes, what that means, and what to do.
_DIAGNOSES = (
    (
        "ClassNotFound|NoClassDefFound|UnsupportedFileSystem|No FileSystem for",
        "Spark has no connector for",
        "add its jars with --conf spark.jars=... (for s3a, hadoop-aws and the AWS SDK), or check "
        "the scheme",
    ),
    (
        "NoAuthWithAWS|NoAwsCredentials|CredentialInitialization|GSSException",
        "there are no credentials for",
        "give them as for spark.read, such as --conf spark.hadoop.fs.s3a.access.key=...",
    ),
    (
        "AccessControl|AccessDenied|Permission denied|Forbidden",
        "permission is denied for",
        "choose a place that this user may use, or grant access",
    ),
    ("UnknownStore|NoSuchBucket", "there is no bucket for", "create it, or check its name"),
    (
        "SafeMode|QuotaExceeded|could only be (replicated|written)",
        "the store takes no writes at",
        "check its DataNodes, quota and safe mode",
    ),
    (
        "ConnectException|UnknownHost|NoRouteToHost|Timeout|timed out|BlockMissing|Connection re",
        "cannot reach",
        "check that the store is up, and its address in the URI or the Hadoop settings",
    ),
    ("", "cannot reach", "check the URI and the Hadoop settings"),
)


@contextmanager
def explained(uri: str) -> Iterator[None]:
    try:
        yield
    except Py4JJavaError as failure:
        causes = _causes(failure)
        what, mend, cause = next(
            (what, mend, cause)
            for sign, what, mend in _DIAGNOSES
            for cause in reversed(causes)
            if re.search(sign, cause.replace(uri, ""))
        )
        brief = re.sub(r"\b(?:[a-z]\w*\.)+(?=\w+(?:Exception|Error))", "", cause)[:200]
        raise InputError(f"{what} {uri} ({brief}); {mend}") from None


def is_not_found(failure: Py4JJavaError) -> bool:
    first = _causes(failure)[0]
    return bool(re.search("FileNotFound|ParentNotDirectory|is not a directory", first))


def _causes(failure: Py4JJavaError) -> list[str]:
    causes, exception = list[str](), failure.java_exception
    while exception is not None and len(causes) < 12:
        causes.append(exception.toString().splitlines()[0])
        exception = exception.getCause()
    return causes
