"""`phifit demo`: a fit of real data that needs no files."""

from pathlib import Path

import click

from phifit.cli.common import finish, output_options
from phifit.cli.fit import fit_files


@click.command()
@output_options
def demo(out: Path | None, as_json: bool) -> None:
    """Fit the UK's POLYMOD contacts in eight age groups (Mossong et al. 2008)."""
    import phifit

    result = phifit.fit(phifit.load_dataset("uk8"), bootstrap=200)
    finish(result, out, as_json, lambda: fit_files(result))
