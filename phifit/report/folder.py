"""Writing a report's folder, so that no file of an earlier run can be taken for one of this run."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from phifit.data.files.csv_text import csv_text
from phifit.errors import name_some
from phifit.opened import was_read
from phifit.output import checksum, file_checksum, make_reachable, write_files
from phifit.progress import track
from phifit.report.content import Files, Invocation, Page
from phifit.report.figures.rendering import render
from phifit.report.figures.sharing import shared_out
from phifit.report.html import page_html
from phifit.storage.saving import is_saved_fit

# For each kind of report written here: its files and their checksums.
MANIFEST = "phifit-files.json"
Manifest = dict[str, dict[str, str]]

# A manifest is only a file in the folder, so it is never trusted to name anything outside it.
_OWN_NAME = re.compile(r"((figures|tables)/)?\w[\w.-]*")


def write_report(
    folder: str | os.PathLike[str], page: Page, invocation: Invocation | None = None, processes: int = 1
) -> list[str]:
    """Write everything at once, then clear away what it replaces. Returns what the user should be told."""
    root, files = Path(folder), report_files(page, invocation or Invocation(), processes)
    make_reachable(root)
    earlier = _read_manifest(root)
    kept = {
        kind: {name: value for name, value in listed.items() if name not in files}
        for kind, listed in earlier.items()
    }
    # Only the same command's files are ever removed.
    stale = kept.pop(page.kind, {})
    own = {name: checksum(content) for name, content in files.items()}
    manifest = {kind: listed for kind, listed in kept.items() if listed} | {page.kind: own}
    try:
        notes = _write(root, files, manifest, earlier, page)
    finally:
        # A Ctrl-C that was held back during the writing arrives here, with the new files in place.
        left = _remove_unchanged(root, stale) if _read_manifest(root) == manifest else []
    notes += [f"{root} still holds {name_some(left)} from an earlier run, not from this one."] * bool(left)
    return notes + [
        _replacement_note(root, kind, earlier[kind], rest)
        for kind, rest in kept.items()
        if rest != earlier[kind]
    ]


def report_files(page: Page, invocation: Invocation, processes: int = 1) -> Files:
    files = dict(page.files())
    listings = {item.name: item.frame for section in page.sections for item in section.listings}
    for name, frame in {**page.tables(), **listings}.items():
        files[f"tables/{name}.csv"] = csv_text(frame)
    drawn = shared_out(lambda name: render(page.charts[name], ("svg", "png")), list(page.charts), processes)
    images = dict(track(drawn, len(page.charts), "Drawing the report"))
    for name in page.charts:
        files |= {f"figures/{name}.{form}": content for form, content in images[name].items()}
    files["report.html"] = page_html(
        page, invocation, {name: images[name]["svg"] for name in page.charts}, files
    )
    return files


def _write(root: Path, files: Files, manifest: Manifest, earlier: Manifest, page: Page) -> list[str]:
    written = {(root / name, value) for listed in earlier.values() for name, value in listed.items()}
    # A result that is the input, such as a fit's folder, is kept whole, and not only the file that was read.
    inputs = [
        root / name
        for kind, listed in earlier.items()
        if kind != page.kind and any(was_read(root / name) for name in listed)
        for name in listed
    ]
    # What fit.save wrote is phifit's own, though no report listed it.
    fit = root / "fit.json"
    unlisted = fit.name in files and os.path.isfile(fit) and (fit, file_checksum(fit)) not in written
    saved = [fit] if unlisted and is_saved_fit(fit) else []
    everything = {**files, MANIFEST: json.dumps(manifest, indent=1, sort_keys=True) + "\n"}
    return write_files(
        {root / name: content for name, content in everything.items()},
        lambda path: (
            (path, file_checksum(path)) in written
            or path in saved
            or (path.name == MANIFEST and bool(earlier))
        ),
        made_from={source.sha256 for source in page.sources},
        keep=inputs + saved,
    )


def _replacement_note(root: Path, kind: str, listed: dict[str, str], kept: dict[str, str]) -> str:
    """What is left of another command's output could be taken for part of this run's."""
    names = sorted(listed, key=lambda name: ("/" in name, name.startswith("figures/"), name))
    replaced, rest = (name_some(name for name in names if (name in kept) == stays) for stays in (False, True))
    note = f"{root} held an earlier {kind}, whose {replaced} this run replaced."
    note += f" Its {rest} stayed, and did not come from this run." * bool(kept)
    return f"{note} To keep both reports, give each command its own folder."


def _read_manifest(root: Path) -> Manifest:
    if not os.path.isfile(root / MANIFEST):
        return {}
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        return {
            kind: {name: str(value) for name, value in listed.items() if _OWN_NAME.fullmatch(name)}
            for kind, listed in json.loads((root / MANIFEST).read_bytes()).items()
        }
    return {}


def _remove_unchanged(root: Path, stale: dict[str, str]) -> list[str]:
    """A file that was edited, or read as input, stays. Returns the names that stay."""
    for name, value in stale.items():
        with suppress(OSError):
            if file_checksum(root / name) == value and not was_read(root / name):
                (root / name).unlink()
    return [name for name in stale if (root / name).exists()]
