"""Standard output and error that survive a narrow code page and a full disk."""

import codecs
import io
import os
import sys
from contextlib import suppress

_HANDLER = "phifit.spell"
# Signs that age bands use. Dropping one, or printing ? for it, would change what the label means.
_SPELLINGS = {"≥": ">=", "≤": "<=", "⩾": ">=", "⩽": "<="} | dict.fromkeys(
    "\u2010\u2011\u2012\u2013\u2014\u2212", "-"
)


def spell_out_what_cannot_be_encoded() -> None:
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def drop_unwritable_output() -> None:
    """Otherwise Python would flush the buffer again as it exits, and print a second error."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end
