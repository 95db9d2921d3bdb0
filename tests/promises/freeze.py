"""Freeze a release: its saved fits, what it gives from them, and its documented interface.

Run it once, from the root of that release's own source:

    PYTHONPATH=.:NEW/tests/promises python NEW/tests/promises/freeze.py

It writes tests/promises/VERSION/. Those files are promises to users, so it never writes over one.
"""

import inspect
import json
import re
import tempfile
import warnings
from pathlib import Path

import cases
import interface

import phifit

FOLDER = Path(__file__).parent / phifit.__version__
# The manual has these words in other senses. As members they are private.
COINCIDENCES = {"layout", "files", "prediction", "split", "equally_good"}


def write(name, content):
    """A line for each entry, so that the file can be searched."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with (FOLDER / f"{name}.json").open("x") as file:
        file.write(f"{{\n{lines}\n}}\n")


def documented_names():
    """Each name and member that stands as code in the release's manual, with its arguments if it has any."""
    manual = "\n".join(page.read_text("utf-8") for page in Path("docs").glob("*.md"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]*`", manual, re.DOTALL))))
    words -= COINCIDENCES
    found = {}
    for module in interface.MODULES:
        holder = interface.look_up(module)
        own = [
            name for name, item in vars(holder).items() if getattr(item, "__module__", "") == holder.__name__
        ]
        for name in getattr(holder, "__all__", None) or sorted(words.intersection(own)):
            item = getattr(holder, name)
            called = inspect.isfunction(item) or name == "Survey"
            found[f"{module}.{name}"] = interface.arguments(item) if called else None
            if inspect.isclass(item) and not issubclass(item, Exception):
                for member in sorted(
                    word for word in words if word[0] != "_" and interface.has_member(item, word)
                ):
                    value = getattr(item, member, None)
                    found[f"{module}.{name}.{member}"] = (
                        interface.arguments(value) if inspect.isfunction(value) else None
                    )
    return found


def main():
    warnings.simplefilter("ignore", phifit.PhifitWarning)
    (FOLDER / "fits").mkdir(parents=True)
    fits = {}
    for name in cases.CASES:
        cases.fit_again(name).save(FOLDER / "fits" / f"{name}.json")
        fits[name] = phifit.load(FOLDER / "fits" / f"{name}.json")
    write("projections", {name: cases.projections(fit) for name, fit in fits.items()})
    write("epidemics", {name: cases.epidemic(fit) for name, fit in fits.items()})
    write("names", documented_names())
    write("keywords", interface.keywords())
    write("flags", interface.flags())
    with tempfile.TemporaryDirectory() as folder:
        write("outputs", {name: interface.outputs(name, Path(folder, name)) for name in interface.COMMANDS})


if __name__ == "__main__":
    main()
