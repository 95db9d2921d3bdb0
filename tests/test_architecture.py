import ast
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import phifit

PACKAGE = Path(phifit.__file__).parent
# Each imports only from those before it.
LAYERS = [
    *(
        "version",
        "notices",
        "errors",
        "arrays",
        "lazy",
        "once",
        "hints",
        "progress",
        "memory",
        "opened",
        "staging",
        "output",
    ),
    *("quoting", "theory", "data", "model", "contacts", "solvers", "estimation", "inference", "storage"),
    *("projection", "dynamics", "calibration", "validation", "report", "api", "__init__", "cli", "__main__"),
]
NETWORK = {"socket", "urllib", "http", "requests", "httpx", "ftplib"}


@cache
def sources():
    """Each file's syntax tree, by its dotted path within the package."""
    return {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
        for path in PACKAGE.rglob("*.py")
    }


def imported(tree):
    """The dotted names that a file imports anywhere: also inside functions, and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def file_of(name):
    parts = name.split(".")[1:]
    for length in range(len(parts), -1, -1):
        for candidate in (".".join(parts[:length]), ".".join([*parts[:length], "__init__"])):
            if candidate in sources():
                return candidate
    raise AssertionError(name)


@cache
def import_graph():
    return {
        file: {file_of(name) for name in imported(tree) if name.split(".")[0] == "phifit"}
        for file, tree in sources().items()
    }


def test_a_folder_imports_only_from_those_before_it():
    def layer(file):
        return LAYERS.index(file.split(".")[0])

    graph = import_graph()
    assert "report.showing" in graph["api.reportable"], "imports inside methods count"
    assert [(file, used) for file in graph for used in graph[file] if layer(used) > layer(file)] == []


def test_no_files_import_each_other_in_a_circle():
    """The sorter raises an error that lists the circle."""
    order = list(TopologicalSorter(import_graph()).static_order())
    assert order.index("errors") < order.index("api.fit")


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file, tree in sources().items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(file)
    assert homes["Fit"] == ["api.fit"]
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_nothing_imports_a_network_library():
    modules = {name.split(".")[0] for tree in sources().values() for name in imported(tree)}
    assert "numpy" in modules
    assert not modules & NETWORK


def test_every_public_name_loads_and_is_documented():
    manual = (PACKAGE.parent / "docs" / "lookup" / "python.md").read_text("utf-8")
    for module in (phifit, phifit.theory):
        assert [name for name in module.__all__ if getattr(module, name) is None or name not in manual] == []
