"""`phifit demo`: a fit of real data that needs no files."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from phifit.cli.common import finish, output_options
from phifit.cli.grouped_help import GroupedCommand

if TYPE_CHECKING:
    from phifit.report.content import Page


@click.command(cls=GroupedCommand)
@output_options
def demo(out: Path | None, as_json: bool) -> None:
    """Fit the UK's POLYMOD contacts in eight age groups (Mossong et al. 2008)."""
    import phifit

    result = phifit.fit(phifit.load_dataset("uk8"), bootstrap=200)

    def tour(page: "Page") -> "Page":
        from phifit.report.pages.demo import with_tour

        return with_tour(page, result)

    finish(result, out, as_json, tour)
