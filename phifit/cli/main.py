"""The `phifit` program. Command files import the library inside their functions, to keep --help quick."""

import atexit
import errno
import gc
import logging
import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import click

from phifit.cli.calibrate import calibrate
from phifit.cli.common import OWN_PROCESS
from phifit.cli.compare import compare
from phifit.cli.demo import demo
from phifit.cli.fit import fit
from phifit.cli.project import project
from phifit.cli.reference import reference
from phifit.cli.repeats import refuse_repeated_options
from phifit.cli.simulate import simulate
from phifit.cli.streams import drop_unwritable_output, spell_out_what_cannot_be_encoded
from phifit.cli.sweep import sweep
from phifit.cli.tabulate import tabulate
from phifit.cli.validate import validate
from phifit.errors import PhifitError, PhifitWarning
from phifit.opened import one_command
from phifit.solvers.program_cache import compile_quickly
from phifit.version import __version__

INTERRUPTED = 130
_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)


def _set_up_process() -> None:
    """Process-wide settings, which the library must not impose on its callers. None alters an answer."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    compile_quickly()
    # jax makes millions of objects that live to the end, and garbage collection would take a fifth of a run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    logger = logging.getLogger("phifit")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False


class _Program(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Only the installed command and `python -m phifit` come this way."""
        _set_up_process()
        return super().__call__(*args, obj=OWN_PROCESS, **kwargs)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            refuse_repeated_options(command, rest)
        return name, command, rest

    def main(self, *args: Any, **kwargs: Any) -> Any:
        spell_out_what_cannot_be_encoded()
        try:
            return super().main(*args, **kwargs)
        except OSError as error:
            # Files that are read or written have their own errors, so this one is from printing.
            if error.filename or error.errno not in _UNWRITABLE:
                raise
            with suppress(OSError):
                click.echo(f"error: cannot print the output ({error.strerror}).", err=True)
            drop_unwritable_output()
            sys.exit(PhifitError.exit_status)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings(), one_command():
                # Commands print each result's own list.
                warnings.simplefilter("ignore", PhifitWarning)
                return super().invoke(ctx)
        except PhifitError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(error.exit_status)
        except MemoryError:
            click.echo("error: this computer ran out of memory. Ask for less, or use fewer groups.", err=True)
            ctx.exit(PhifitError.exit_status)
        except KeyboardInterrupt:
            click.echo("interrupted: no output file was left half written.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="phifit")
def main() -> None:
    """Estimate who mixes with whom from a survey, and carry it to other populations.

    Exit status: 0 done, 2 bad input, 3 no answer exists or a solver did not converge.
    """


main.add_command(demo)
main.add_command(tabulate)
main.add_command(fit)
main.add_command(sweep)
main.add_command(compare)
main.add_command(project)
main.add_command(simulate)
main.add_command(calibrate)
main.add_command(validate)
main.add_command(reference)
