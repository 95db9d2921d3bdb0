"""Refusing an option that is given twice, where click would keep the last value and forget the first."""

import copy
from collections.abc import Sequence

import click

from phifit.errors import InputError


def refuse_repeated_options(command: click.Command, arguments: Sequence[str]) -> None:
    single = [item for item in command.params if isinstance(item, click.Option) and not item.multiple]
    collecting = [copy.copy(item) for item in command.params]
    for item in collecting:
        item.multiple = isinstance(item, click.Option)
    twin = click.Command(command.name, params=collecting)
    # The command itself reports any other fault in the arguments.
    parser = twin.make_parser(click.Context(twin, resilient_parsing=True, ignore_unknown_options=True))
    values = parser.parse_args(list(arguments))[0]
    for option in single:
        given = values.get(str(option.name))
        distinct = list(dict.fromkeys(given)) if isinstance(given, list) else []
        if len(distinct) < 2:
            continue
        if option.is_flag:
            both = " and ".join([*option.opts, *option.secondary_opts])
            raise InputError(f"{both} are both given", "Give one of them.")
        cause = f"{option.opts[0]} is given more than once ({' and '.join(map(str, distinct))})"
        raise InputError(cause, "It takes one value: give it once.")
