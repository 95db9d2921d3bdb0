"""What 0.1.0 documented keeps working. More may be added; nothing may go."""

import json
from pathlib import Path

import pytest

from tests.promises import interface


def frozen(name):
    return json.loads((Path(__file__).parent / "0.1.0" / f"{name}.json").read_text())


def faults_of_call(then, now):
    """Why a call that was right then might fail now, or mean something else."""
    in_order = [item for item in then if item[1] != "KEYWORD_ONLY"]
    defaults, known = {name: default for name, _, default in now}, {item[0] for item in then}
    if [item[:2] for item in now[: len(in_order)]] != [item[:2] for item in in_order]:
        yield "the positional arguments changed"
    for name, _, default in then:
        if name not in defaults or default not in ("required", defaults[name]):
            yield f"{name} is gone, or has another default"
    yield from (
        f"{name} is new and required" for name in defaults.keys() - known if defaults[name] == "required"
    )


@pytest.mark.parametrize(
    ("now", "harmless"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda b, a=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_break_in_a_call_is_noticed(now, harmless):
    then = interface.arguments(lambda a, b=1, *, c=2: 0)
    assert (not list(faults_of_call(then, interface.arguments(now)))) == harmless


def test_every_name_member_and_argument_is_still_there():
    faults = []
    for dotted, then in frozen("names").items():
        holder, _, name = dotted.rpartition(".")
        if not interface.has_member(interface.look_up(holder), name):
            faults.append((dotted, "is gone"))
        elif then is not None:
            now = interface.arguments(interface.look_up(dotted))
            faults += [(dotted, fault) for fault in faults_of_call(then, now)]
    assert faults == []


def test_every_keyword_is_still_taken():
    now = interface.keywords()
    assert [
        (call, name) for call, names in frozen("keywords").items() for name in names if name not in now[call]
    ] == []


def test_every_flag_is_still_taken_in_the_same_way():
    now, then = interface.flags(), frozen("flags")
    for flag, was in then.items():
        assert (now[flag]["switch"], now[flag]["default"]) == (was["switch"], was["default"]), flag
        assert now[flag]["repeatable"] >= was["repeatable"], flag
    commands = {flag.split()[0] for flag in then}
    required = [flag for flag in now if now[flag]["required"] and flag.split()[0] in commands]
    assert [flag for flag in required if not then.get(flag, {}).get("required")] == []


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name == "project" else pytest.mark.slow) for name in frozen("outputs")],
)
def test_every_json_key_and_data_file_is_still_given(name, tmp_path):
    now = interface.outputs(name, tmp_path / "out")
    assert [
        item for kind, items in frozen("outputs")[name].items() for item in items if item not in now[kind]
    ] == []
