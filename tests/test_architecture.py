import ast
from pathlib import Path

import phifit

PACKAGE = Path(phifit.__file__).parent
LAYERS = ["theory", "data", "estimation", "projection", "dynamics", "validation", "report", "cli"]
NETWORK = {"socket", "urllib", "http", "requests", "httpx", "ftplib"}


def imports(node, inside_methods):
    """The modules that a file imports, outside `if TYPE_CHECKING` blocks."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            yield child.module
        elif isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.If) and "TYPE_CHECKING" in ast.dump(child.test):
            continue
        elif inside_methods or not isinstance(child, ast.ClassDef):
            yield from imports(child, inside_methods)


def sources():
    return [(path.relative_to(PACKAGE), ast.parse(path.read_text("utf-8"))) for path in PACKAGE.rglob("*.py")]


def test_imports_flow_one_way():
    """Only a result's shortcut methods, such as `fit.project`, may reach a later layer."""
    backward = [
        (str(path), module)
        for path, tree in sources()
        if len(path.parts) > 1
        for module in imports(tree, inside_methods=False)
        if set(module.split(".")[1:2]) & set(LAYERS[LAYERS.index(path.parts[0]) + 1 :])
        and module.startswith("phifit.")
    ]
    assert backward == []


def test_nothing_imports_a_network_library():
    modules = {module.split(".")[0] for _, tree in sources() for module in imports(tree, inside_methods=True)}
    assert "numpy" in modules
    assert not modules & NETWORK


def test_every_public_name_loads_and_is_documented():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text("utf-8")
    for module in (phifit, phifit.theory):
        assert [name for name in module.__all__ if getattr(module, name) is None or name not in manual] == []
