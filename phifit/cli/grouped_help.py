"""A command whose --help has its options under headings, and examples at the end."""

import re

import click

from phifit.cli.help_layout import LAYOUTS

# No option is ever hidden for want of a heading. A test keeps this one empty.
UNPLACED = "Other options"


class GroupedCommand(click.Command):
    def grouped_options(self, ctx: click.Context) -> dict[str, list[click.Option]]:
        left = [item for item in self.get_params(ctx) if isinstance(item, click.Option)]
        groups = {}
        for heading, names in LAYOUTS[str(self.name)].headings.items():
            groups[heading] = [item for name in names.split() for item in left if name in item.opts]
            left = [item for item in left if item not in groups[heading]]
        return {heading: items for heading, items in (groups | {UNPLACED: left}).items() if items}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, items in self.grouped_options(ctx).items():
            with formatter.section(heading):
                formatter.write_dl([record for item in items if (record := item.get_help_record(ctx))])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        examples = LAYOUTS[str(self.name)].examples
        with formatter.section("Example" + "s" * (len(examples) > 1)):
            for purpose, arguments in examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(_shell_lines(f"phifit {self.name} {arguments}", formatter.width))


def _shell_lines(command: str, width: int) -> str:
    """Broken only before an option, and so that it can be pasted into a shell."""
    first, *rest = re.split(r" (?=--)", command)
    lines = [" " * 4 + first]
    for part in rest:
        if len(lines[-1]) + len(part) + 3 > width:
            lines.append(" " * 7)
        lines[-1] += f" {part}"
    return " \\\n".join(lines) + "\n"
