"""What the manual takes from the code: each command's help, the changelog, and the public members."""

import inspect
from pathlib import Path
from typing import Any

import click
import griffe

import phifit
from phifit.cli.main import main


def on_page_markdown(markdown: str, **_: Any) -> str:
    changelog = (Path(__file__).parents[1] / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    return markdown.replace("<!-- commands -->", _commands()).replace("<!-- changelog -->", changelog)


def _commands() -> str:
    parent = click.Context(main, info_name="phifit", terminal_width=96)
    return "\n".join(
        f"## {name}\n\n```text\n{command.get_help(click.Context(command, parent, name))}\n```\n"
        for name, command in main.commands.items()
    )


class PublicMembers(griffe.Extension):
    """Some docstrings exist only at run time, and some members are not for users."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for name in phifit.__all__:
            if inspect.isclass(live := getattr(phifit, name)) and not issubclass(live, Exception):
                for holder in (own := pkg[name].final_target, *own.mro()):
                    self._tidy(holder, live)

    def _tidy(self, holder: griffe.Class, live: type) -> None:
        for name, member in [item for item in holder.members.items() if not item[0].startswith("_")]:
            if isinstance(found := inspect.getattr_static(live, name, None), property) and found.__doc__:
                member.docstring = member.docstring or griffe.Docstring(found.__doc__)
            if not member.docstring or "Not a public interface" in " ".join(member.docstring.value.split()):
                del holder.members[name]
