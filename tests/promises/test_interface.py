"""What each release documented keeps working. More may be added; nothing may go."""

import inspect

import pytest

import phifit
from tests.promises import cases, interface
from tests.promises.releases import RELEASES, frozen

each_release = pytest.mark.parametrize("release", RELEASES)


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


@each_release
def test_every_name_member_and_argument_is_still_there(release):
    faults = []
    for dotted, then in frozen(release, "names").items():
        holder, _, name = dotted.rpartition(".")
        if not interface.has_member(interface.look_up(holder), name):
            faults.append((dotted, "is gone"))
        elif then is not None:
            now = interface.arguments(interface.look_up(dotted))
            faults += [(dotted, fault) for fault in faults_of_call(then, now)]
        elif inspect.isfunction(getattr(interface.look_up(holder), name, None)):
            faults.append((dotted, "must now be called"))
    assert faults == []


def test_errors_are_still_caught_and_read_in_the_same_way():
    assert issubclass(phifit.ConvergenceError, phifit.NoAnswerError)
    assert issubclass(phifit.NoAnswerError, phifit.PhifitError)
    assert issubclass(phifit.InputError, phifit.PhifitError)
    assert issubclass(phifit.InputError, ValueError)
    assert issubclass(phifit.PhifitWarning, UserWarning)
    with pytest.raises(phifit.InputError) as caught:
        phifit.load_dataset("unheard of")
    assert all(isinstance(getattr(caught.value, name), str) for name in ("cause", "remedy", "place"))


@each_release
def test_every_keyword_is_still_taken(release):
    now = interface.keywords()
    assert [
        (call, name)
        for call, names in frozen(release, "keywords").items()
        for name in names
        if name not in now[call]
    ] == []


@each_release
def test_every_flag_is_still_taken_in_the_same_way(release):
    now, then = interface.flags(), frozen(release, "flags")
    for flag, was in then.items():
        assert (now[flag]["switch"], now[flag]["default"]) == (was["switch"], was["default"]), flag
        assert now[flag]["repeatable"] >= was["repeatable"], flag
        assert set(now[flag]["choices"]) >= set(was.get("choices", ())), flag
    commands = {flag.split()[0] for flag in then}
    required = [flag for flag in now if now[flag]["required"] and flag.split()[0] in commands]
    assert [flag for flag in required if not then.get(flag, {}).get("required")] == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name == "project" else pytest.mark.slow)
        for name in dict.fromkeys(name for release in RELEASES for name in frozen(release, "outputs"))
    ],
)
def test_every_json_key_and_data_file_is_still_given(name, tmp_path):
    now = interface.outputs(name, tmp_path / "out", cases.write_studies(tmp_path / "studies"))
    assert [
        (release, item)
        for release in RELEASES
        for kind, items in frozen(release, "outputs").get(name, {}).items()
        for item in items
        if item not in now[kind]
    ] == []
