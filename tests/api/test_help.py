"""help() and completion must teach the interface."""

import inspect
import re

import pytest

import phifit

PUBLIC = {name: getattr(phifit, name) for name in phifit.__all__}
PUBLIC |= {
    f"{name}.{own}": getattr(module, own)
    for name, module in PUBLIC.items()
    if inspect.ismodule(module)
    for own in module.__all__
}
CLASSES = [item for item in PUBLIC.values() if inspect.isclass(item) and not issubclass(item, Exception)]
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)} | {
    "Survey": phifit.Survey
}
FUNCTIONS |= {
    f"{holder.__name__}.{name}": item
    for holder in CLASSES
    for name, item in inspect.getmembers(holder, inspect.isfunction)
    if not name.startswith("_") and "Not a public interface" not in " ".join((item.__doc__ or "").split())
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_named_typed_and_described(name):
    function = FUNCTIONS[name]
    text = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    arguments = [item for item in inspect.signature(function).parameters.values() if item.name != "self"]
    assert sorted(re.findall(r"^    \**(\w+): \S", text, re.MULTILINE)) == sorted(
        item.name for item in arguments
    )
    assert all(item.annotation is not item.empty for item in arguments)
    assert [item.name for item in arguments if item.kind is item.VAR_KEYWORD] in ([], ["style"])


@pytest.mark.parametrize("holder", CLASSES)
def test_every_member_has_a_docstring(holder):
    members = {name: inspect.getattr_static(holder, name) for name in dir(holder) if not name.startswith("_")}
    own = {name: item for name, item in members.items() if callable(item) or hasattr(item, "__get__")}
    assert [name for name, item in own.items() if not item.__doc__] == []


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(phifit.PhifitWarning) as caught:
        phifit.reference().project(country="Kenya", age_limits=[0, 20])
    assert {item.filename for item in caught} == {__file__}
