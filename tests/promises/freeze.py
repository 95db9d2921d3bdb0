"""Freeze a release: its saved fits, what it gives from them, and its documented interface.

Run it once, from the root of that release's own source:

    PYTHONPATH=.:NEW/tests/promises python NEW/tests/promises/freeze.py

First add the release to CASES_BY_RELEASE in cases.py, and its new outputs to COMMANDS in interface.py.
It writes tests/promises/VERSION/. Those files are promises to users, so it never writes over one.
"""

import inspect
import json
import tempfile
import warnings
from pathlib import Path

import cases
import griffe
import interface

import phifit

FOLDER = Path(__file__).parent / phifit.__version__


def write(name, content):
    """A line for each entry, so that the file can be searched."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with (FOLDER / f"{name}.json").open("x") as file:
        file.write(f"{{\n{lines}\n}}\n")


def documented_names():
    """Each name and member that the release's manual shows, with its arguments if it has any."""
    # As mkdocs.yml has it, which leaves out members that have no docstring or are "Not a public interface".
    extensions = griffe.load_extensions("docs/hooks.py:PublicMembers")
    manual = griffe.load("phifit", search_paths=["."], extensions=extensions)
    found = {}
    for module in interface.MODULES:
        for name in interface.look_up(module).__all__:
            item = interface.look_up(f"{module}.{name}")
            called = inspect.isfunction(item) or name == "Survey"
            found[f"{module}.{name}"] = interface.arguments(item) if called else None
            if inspect.isclass(item) and not issubclass(item, Exception):
                for member in sorted(word for word in manual[name].all_members if word[0] != "_"):
                    value = getattr(item, member, None)
                    found[f"{module}.{name}.{member}"] = (
                        interface.arguments(value) if inspect.isfunction(value) else None
                    )
    return found


def saved_and_opened(name):
    fit = cases.fit_again(name)
    path = FOLDER / "fits" / f"{name}.json{'.gz' if fit.ages == 'years' else ''}"
    fit.save(path)
    return phifit.load(path)


def main():
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    (FOLDER / "fits").mkdir(parents=True)
    fits = {name: saved_and_opened(name) for name in cases.CASES_BY_RELEASE[phifit.__version__]}
    write("projections", {name: cases.projections(fit) for name, fit in fits.items()})
    write("epidemics", {name: cases.epidemic(fit) for name, fit in fits.items()})
    write("scenarios", {name: cases.scenarios(fits[name]) for name in cases.SECOND_CASES})
    write("outbreaks", {name: cases.outbreaks(fits[name]) for name in cases.SECOND_CASES})
    write("names", documented_names())
    write("keywords", interface.keywords())
    write("flags", interface.flags())
    with tempfile.TemporaryDirectory() as folder:
        studies = cases.write_studies(Path(folder, "studies"))
        write(
            "outputs",
            {name: interface.outputs(name, Path(folder, name), studies) for name in interface.COMMANDS},
        )


if __name__ == "__main__":
    main()
