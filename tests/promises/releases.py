"""What `freeze.py` wrote for each release. Never write those files again."""

import gzip
import json
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/fits"))
# These ask for what the release could not do.
NOT_FROZEN = {("0.1.0", "scenarios"), ("0.1.0", "outbreaks")}


@cache
def frozen(release, name):
    if (release, name) in NOT_FROZEN:
        return {}
    return json.loads((FOLDER / release / f"{name}.json").read_text())


def saved_fits(release):
    """Each file, by the name of its case."""
    return {path.name.partition(".")[0]: path for path in sorted((FOLDER / release / "fits").glob("*.json*"))}


def content_of(path):
    raw = path.read_bytes()
    return json.loads(gzip.decompress(raw) if path.suffix == ".gz" else raw)
