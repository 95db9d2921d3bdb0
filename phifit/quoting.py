"""Words of a command, spelt so that they can be pasted into sh and into cmd.exe alike."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"(?:[\w@+=:,./-]|!(?==))+")
# Within double quotes, one of the two shells still acts on each of these.
_ACTIVE = re.compile(r'["$`\n]|!(?!=)|%.*%|\\\\|\\$')


def quoted(word: object, windows: bool = sys.platform == "win32") -> str:
    """In double quotes, which both shells take. Where that is unsafe, quoted for this computer's shell."""
    text = str(word)
    if _PLAIN.fullmatch(text):
        return text
    if not _ACTIVE.search(text):
        return f'"{text}"'
    if not windows:
        return shlex.quote(text)
    # cmd.exe expands %NAME% even within quotes, so each % stands outside them, behind its escape.
    return "^%".join(map(_for_windows, text.split("%")))


def command_line(words: Iterable[object]) -> str:
    return " ".join(map(quoted, words))


def _for_windows(text: str) -> str:
    """Backslashes count double before a quote. Unlike \\", a doubled quote keeps cmd.exe within quotes."""
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"' if text else ""
