import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from phifit.cli.main import main

TABLE = str(next((Path(__file__).parent / "inputs" / "label_outside_code_page").glob("*.csv")))


def printed(monkeypatch, buffer, *arguments, encoding="utf-8"):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(buffer, encoding))
    with pytest.raises(SystemExit) as ending:
        main(list(arguments))
    return ending.value.code


@pytest.mark.parametrize(("label", "spelt"), [("≥75", b">=75"), ("Łódź", b"\\u0141\xf3d\\u017a")])
def test_a_sign_outside_the_code_page_is_spelt_out(monkeypatch, tmp_path, label, spelt):
    table, buffer = tmp_path / "table.csv", io.BytesIO()
    table.write_text(Path(TABLE).read_text("utf-8").replace("≥75", label), "utf-8")
    assert printed(monkeypatch, buffer, "fit", str(table), "--method", "exact", encoding="cp1252") == 0
    assert spelt in buffer.getvalue()


class FullDisk(io.BytesIO):
    def write(self, content):
        if content:
            raise OSError(errno.ENOSPC, "No space left on device")
        return 0


@pytest.mark.parametrize("arguments", [("fit", TABLE, "--method", "exact"), ("--help",)])
def test_a_full_disk_is_one_line(monkeypatch, capsys, arguments):
    assert printed(monkeypatch, FullDisk(), *arguments) == 2
    assert capsys.readouterr().err == "error: cannot print the output (No space left on device).\n"


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_python_adds_nothing_to_that_line_as_it_exits():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "phifit", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
