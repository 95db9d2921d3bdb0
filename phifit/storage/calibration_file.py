"""calibration.json: what `calibrate --json` prints, and all that a later run of a model needs."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from phifit.errors import InputError, file_error
from phifit.opened import note_input

NAME, VERSION = "calibration.json", 1
# Beside it, unless the best source is a bundled reference.
SOURCE = "source.json"
_AGAIN = "Write it again with phifit calibrate --out DIR."


def calibration_file(path: Any) -> Path | None:
    """If the path is one, or a folder that holds one and no fit."""
    if not isinstance(path, str | os.PathLike):
        return None
    file = Path(path, NAME) if Path(path).is_dir() and not Path(path, "fit.json").exists() else Path(path)
    return file if file.name == NAME and file.is_file() else None


def read_state(file: Path) -> dict[str, Any]:
    note_input(file)
    try:
        content = json.loads(file.read_bytes())
        version, state = content["calibration_version"], content["state"]
    except OSError as error:
        raise file_error(error, file, "read", _AGAIN) from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError("it is not a saved calibration, or is damaged", _AGAIN, str(file)) from error
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"it has calibration_version {version}, from a newer phifit", "Upgrade phifit.", str(file)
        )
    if version != VERSION or content.get("checksum") != checksum_of(state):
        raise InputError("it was edited or damaged after it was saved", _AGAIN, str(file))
    return state


def saved_content(public: dict[str, Any], state: dict[str, Any]) -> dict[str, Any]:
    return {"calibration_version": VERSION, **public, "state": state, "checksum": checksum_of(state)}


def checksum_of(state: Any) -> str:
    return hashlib.sha256(
        json.dumps(json.loads(json.dumps(state), parse_int=float), sort_keys=True).encode()
    ).hexdigest()
