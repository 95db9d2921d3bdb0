"""Charts that are drawn by several processes."""

import os
import sys
import time

import pytest

from phifit.report.figures import sharing
from phifit.report.figures.sharing import shared_out

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="phifit forks on Linux alone")
NAMES = list("abcdefg")


def test_each_name_is_drawn_once_and_the_work_is_shared():
    found = list(shared_out(lambda name: (name.upper(), os.getpid()), NAMES, 3))
    assert sorted((name, text) for name, (text, _) in found) == [(name, name.upper()) for name in NAMES]
    assert len({process for _, (_, process) in found}) == 3


@pytest.mark.parametrize("fault", [lambda: time.sleep(600), lambda: os._exit(1), lambda: 1 / 0])
def test_the_parent_draws_what_a_child_does_not_deliver(fault, monkeypatch, capfd):
    monkeypatch.setattr(sharing, "PATIENCE", 0)
    parent = os.getpid()
    found = dict(shared_out(lambda name: name.upper() if os.getpid() == parent else fault(), NAMES, 2))
    assert found == {name: name.upper() for name in NAMES}
    assert capfd.readouterr().err == ""


def test_an_error_in_a_childs_chart_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        dict(shared_out(lambda name: 1 / (name != "a"), NAMES, 2))
