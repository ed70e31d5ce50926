r"""The syntax of globs, and which names are hidden. Nothing here touches a file system.

The syntax is Hadoop's (`*`, `?`, `[a-z]`, `[^a]`, `{a,b}`, and `\` to escape), plus `**`. It is
implemented here, rather than left to Python or Hadoop, so that a glob means the same everywhere.
"""

import fnmatch
import re
from collections.abc import Iterator

# As in Spark: a leading "." or "_", unless it is a partition such as "_id=3". Office's lock files,
# which start with "~$", are hidden as well.
_HIDDEN_NAME = re.compile(r"\..*|~\$.*|_[^=]*", re.DOTALL)
_SPECIAL_CHARACTER = re.compile(r"[*?\[{\\]")
_INNERMOST_BRACES = re.compile(r"(?<!\\)\{([^{}]*)\}")
_ESCAPED_CHARACTER = re.compile(r"\\(.)")


def is_hidden(name: str) -> bool:
    """Return whether a file or folder of this name is passed over, unless it is asked for."""
    return _HIDDEN_NAME.fullmatch(name) is not None


def is_glob(path: str) -> bool:
    """Return whether a path has any character that is special in a glob."""
    return _SPECIAL_CHARACTER.search(path) is not None


def expand_braces(pattern: str) -> Iterator[str]:
    """Yield a pattern for each choice among the braces. Nested braces may yield one twice.

    >>> list(expand_braces("{a,b}/*.{csv,tsv}"))
    ['a/*.csv', 'a/*.tsv', 'b/*.csv', 'b/*.tsv']
    """
    braces = _INNERMOST_BRACES.search(pattern)
    if braces is None:
        yield pattern
        return
    before = pattern[: braces.start()]
    after = pattern[braces.end() :]
    for choice in braces[1].split(","):
        yield from expand_braces(before + choice + after)


def name_matches(name: str, pattern: str) -> bool:
    """Return whether a name matches the part of a glob between two slashes, which has no braces.

    As in a shell, a hidden name matches only if the pattern spells out its first character.

    >>> name_matches("_SUCCESS", "*"), name_matches("_SUCCESS", "_S*")
    (False, True)
    """
    # fnmatch negates a set with "!", and escapes a character by making a set of it.
    pattern = _ESCAPED_CHARACTER.sub(r"[\1]", pattern.replace("[^", "[!"))
    if not fnmatch.fnmatchcase(name, pattern):
        return False
    return not is_hidden(name) or pattern.startswith(name[0])
