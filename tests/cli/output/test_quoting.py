import html
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import phifit
from phifit.quoting import command_line, quoted
from phifit.report.commands import fit_command

ORDINARY = [
    *("country=United Kingdom", "age=[0,5)", "age=<5", "R&D", "a|b", "Côte d'Ivoire", "book.xlsx#Italy", ""),
    *(r"C:\My data\table.csv", r"data\table.csv", "site!=two words", "50%", "a^b", "~", "*.csv", "a;b"),
]
AWKWARD = ["$HOME", "%PATH%", "10%-20%", 'say "a & b"', "yes!", r"\\server\share", "a folder\\", "`a`", '\\"']


def through_cmd(line):
    """The arguments that a program gets, by the documented rules of cmd.exe and then of the C runtime."""
    assert not re.search(r"%\w+%", line), "a variable would be expanded"
    passed = ""
    for inside, escaped, plain in re.findall(r'("[^"]*")|\^(.)|(.)', line):
        assert plain not in {*'&|<>"'}, "the shell would act on it"
        passed += inside + escaped + plain
    words, within = [None], False
    for slashes, quotes, other in re.findall(r'(\\*)("+)|(.)', passed):
        if other == " " and not within:
            words.append(None)
            continue
        words[-1] = (words[-1] or "") + other + "\\" * (len(slashes) // 2) + '"' * (len(slashes) % 2)
        left = len(quotes) - len(slashes) % 2
        while left:
            doubled = within and left > 1
            words[-1] += '"' * doubled
            within, left = within if doubled else not within, left - 1 - doubled
    return words


def random_words():
    rng, letters = np.random.default_rng(0), list("ab =!%$\\\"'&^<(é")
    return ["".join(rng.choice(letters, rng.integers(1, 7))) for _ in range(500)]


def test_the_model_of_cmd_reads_what_python_writes_and_not_single_quotes():
    words = ["a b\\", "", r"c\d", 'e"f"']
    assert through_cmd(subprocess.list2cmdline(words)) == words
    assert through_cmd(shlex.quote("a b")) == ["'a", "b'"]


def test_ordinary_words_have_one_spelling_for_both_shells():
    assert [quoted(word, windows=True) for word in ORDINARY] == [quoted(word, False) for word in ORDINARY]
    assert command_line(["--where", "age!=99", "0,5,20", "São"]) == "--where age!=99 0,5,20 São"


def test_cmd_reads_each_word_back():
    for word in (*ORDINARY, *AWKWARD, *random_words()):
        assert through_cmd(f"{quoted(word, windows=True)} next") == [word, "next"]


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no sh")
def test_sh_reads_each_word_back(tmp_path):
    words = [*ORDINARY, *AWKWARD, *random_words()]
    line = " ".join(quoted(word, windows=False) for word in words)
    done = subprocess.run(["sh", "-c", f"printf '%s\\n' {line}"], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().splitlines() == words


def test_nothing_else_quotes_for_a_shell():
    package = Path(phifit.__file__).parent
    assert [path.name for path in package.rglob("*.py") if "shlex" in path.read_text("utf-8")] == [
        "quoting.py"
    ]


def test_recommended_and_advised_options_survive_both_shells():
    command = fit_command({"close_to": "my fits/last year.json"})
    assert through_cmd(command)[-1] == shlex.split(command)[-1] == "my fits/last year.json"
    people = pd.DataFrame({"part_id": [1, 2], "part_age": [5, 30], "Survey weight": [0.5, 1.5]})
    contacts = pd.DataFrame({"part_id": [1, 2], "cnt_age_exact": [30, 5]})
    said = " ".join(phifit.tabulate(people, contacts, age_limits=[0, 18]).warnings)
    advice = re.search(r"add (--weights .*?)\.", said)[1]
    assert through_cmd(advice) == shlex.split(advice) == ["--weights", "Survey weight"]


def test_a_report_records_a_command_that_both_shells_read(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my people.csv").write_text("part_id,part_age,home town\n1,5,A & B\n2,30,A & B\n3,9,C\n")
    Path("contacts.csv").write_text("part_id,cnt_age_exact\n1,30\n2,5\n3,9\n")
    words = ["--participants", "my people.csv", "--contacts", "contacts.csv", "--age-limits", "0,18"]
    words += ["--where", "home town=A & B"]
    run("tabulate", *words, "--out", "out")
    page = Path("out/report.html").read_text("utf-8")
    command = html.unescape(re.search(r"<code>(phifit tabulate .*?)</code>", page)[1])
    assert through_cmd(command) == shlex.split(command)
    assert sorted(through_cmd(command)[2:]) == sorted(words)
