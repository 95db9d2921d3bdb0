"""Every python and sh block of the README and the docs runs, in order, page by page."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples")
    # One script, so that Python blocks share their variables and shell blocks their files.
    script = ["import subprocess"]
    for language, text in blocks(page):
        script.append(
            text if language == "python" else f"subprocess.run(['bash', '-ec', {text!r}], check=True)"
        )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    # Otherwise importing starsim rebuilds the user's font cache.
    environment["STARSIM_INSTALL_FONTS"] = "0"
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(script)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    for out, kind in re.findall(r"images/([\w-]+)-(\w+)\.png", page.read_text("utf-8")):
        drawn = tmp_path / out / "figures" / f"{kind}.png"
        assert drawn.is_file()
        if os.environ.get("PHIFIT_REDRAW"):
            shutil.copy(drawn, ROOT / "docs" / "images" / f"{out}-{kind}.png")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
