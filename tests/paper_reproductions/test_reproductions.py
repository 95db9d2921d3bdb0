import ast
import re
from pathlib import Path

import pandas as pd
import pytest

import paper_reproductions
import phifit
from paper_reproductions import marriage_function_1991
from paper_reproductions.__main__ import PAPERS, main
from paper_reproductions.items import Item
from phifit import theory, two_groups


@pytest.mark.parametrize(
    ("holds", "more", "verdict", "surprising"),
    [
        (True, {}, "agrees", False),
        (False, {}, "unexplained", True),
        (True, {"ours": "beta 1"}, "illustrative", False),
        (False, {"ours": "beta 1"}, "unexplained", True),
        (False, {"reason": "a misprint", "explained": True}, "differs", False),
        (False, {"reason": "a misprint", "explained": False}, "unexplained", True),
        (True, {"reason": "a misprint", "explained": True}, "agrees", True),
    ],
)
def test_verdicts_follow_from_the_checks(holds, more, verdict, surprising):
    item = Item("Table 1", "a claim", "a value", holds, **more)
    assert (item.verdict, item.surprising) == (verdict, surprising)


def test_only_public_names_are_used():
    public = {"phifit": phifit.__all__, "theory": theory.__all__, "two_groups": two_groups.__all__}
    for path in Path(paper_reproductions.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("phifit.") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("phifit"):
                assert node.module == "phifit", path
                assert {alias.name for alias in node.names} <= {"theory", "two_groups"}, path
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in public:
                assert node.attr in public[node.value.id], path


def test_a_wrong_formula_fails_the_command(monkeypatch, tmp_path, capsys):
    right = theory.preferred_phi
    monkeypatch.setattr(theory, "preferred_phi", lambda kept, pbar: 0.99 * right(kept, pbar))
    monkeypatch.setattr(
        marriage_function_1991, "reproduce", lambda quick: [marriage_function_1991.convex_mixture()]
    )
    assert main(["--out", str(tmp_path), "--paper", "marriage-function-1991"]) == 1
    assert "unexplained, not agrees" in capsys.readouterr().err
    assert "unexpected" in (tmp_path / "index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_quick_mode_gives_the_expected_verdicts(tmp_path):
    assert main(["--out", str(tmp_path), "--quick"]) == 0
    verdicts = pd.read_csv(tmp_path / "verdicts.csv")
    assert list(verdicts["paper"].unique()) == list(PAPERS)
    assert set(verdicts["verdict"]) == {"agrees", "differs", "illustrative"}
    shown = re.findall(r'<img src="(.*?)"', (tmp_path / "index.html").read_text(encoding="utf-8"))
    assert {tmp_path / name for name in shown} == set((tmp_path / "figures").iterdir())
