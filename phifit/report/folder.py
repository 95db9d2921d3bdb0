"""Writing a report's folder, so that no file of an earlier run can be taken for one of this run."""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path

from phifit.data.csv_text import csv_text
from phifit.errors import name_some
from phifit.output import write_folder
from phifit.progress import track
from phifit.report.content import Files, Invocation, Page
from phifit.report.figures.rendering import render
from phifit.report.html import page_html

# For each kind of report written here: its files and their checksums.
MANIFEST = "phifit-files.json"
Manifest = dict[str, dict[str, str]]

# A manifest is only a file in the folder, so it is never trusted to name anything outside it.
_OWN_NAME = re.compile(r"((figures|tables)/)?\w[\w.-]*")


def write_report(
    folder: str | os.PathLike[str], page: Page, invocation: Invocation | None = None
) -> list[str]:
    """Write everything at once, then clear away what it replaces. Returns what the user should be told."""
    root, files = Path(folder), report_files(page, invocation or Invocation())
    earlier = _read_manifest(root)
    stale = {
        name: checksum
        for kind, listed in earlier.items()
        for name, checksum in listed.items()
        if name not in files and (kind == page.kind or _belongs_to_page(name))
    }
    kept = {
        kind: {name: value for name, value in listed.items() if name not in files and name not in stale}
        for kind, listed in earlier.items()
    }
    own = {name: _checksum(content) for name, content in files.items()}
    manifest = {kind: listed for kind, listed in kept.items() if listed} | {page.kind: own}
    try:
        write_folder(root, {**files, MANIFEST: json.dumps(manifest, indent=1, sort_keys=True) + "\n"})
    finally:
        # A Ctrl-C that was held back during the writing arrives here, with the new files in place.
        left = _remove_unchanged(root, stale) if _read_manifest(root) == manifest else []
    left += [name for kind in earlier if _is_broken_up(earlier[kind], files) for name in kept[kind]]
    return [f"{root} still holds {name_some(left)} from an earlier run, not from this one."] if left else []


def report_files(page: Page, invocation: Invocation) -> Files:
    files = dict(page.files())
    listings = {item.name: item.frame for section in page.sections for item in section.listings}
    for name, frame in {**page.tables(), **listings}.items():
        files[f"tables/{name}.csv"] = csv_text(frame)
    images = {}
    for name, chart in track(page.charts.items(), len(page.charts), "Drawing the report"):
        images[name] = render(chart, ("svg", "png"))
        files |= {f"figures/{name}.{form}": content for form, content in images[name].items()}
    files["report.html"] = page_html(page, invocation, {name: images[name]["svg"] for name in images}, files)
    return files


def _belongs_to_page(name: str) -> bool:
    return "/" in name or name == "report.html"


def _is_broken_up(listed: dict[str, str], files: Files) -> bool:
    """Whether a data file of that run is overwritten, so that the rest would seem to go with the new one."""
    return any(name in files and not _belongs_to_page(name) for name in listed)


def _read_manifest(root: Path) -> Manifest:
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        return {
            kind: {name: value for name, value in listed.items() if _OWN_NAME.fullmatch(name)}
            for kind, listed in json.loads((root / MANIFEST).read_bytes()).items()
        }
    return {}


def _remove_unchanged(root: Path, stale: dict[str, str]) -> list[str]:
    """A file that was edited is the user's work, and stays. Returns the names that stay."""
    for name, checksum in stale.items():
        with suppress(OSError):
            if (root / name).is_file() and _checksum((root / name).read_bytes()) == checksum:
                (root / name).unlink()
    return [name for name in stale if (root / name).exists()]


def _checksum(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
