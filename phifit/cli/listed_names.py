"""The values of --rule and --penalty, whose choices come from the library's own tables."""

from typing import Any

import click


class RuleName(click.types.StringParamType):
    """The library checks the name. Its table of rules needs numpy, so it is read only to show the choices."""

    def __init__(self, *, joint: bool = False) -> None:
        self.joint = joint

    def get_metavar(self, param: Any, ctx: Any) -> str:
        from phifit.model.rules import GENERAL_RULES, RULES

        names = [name for name in GENERAL_RULES if RULES[name].joint or not self.joint]
        return f"[{'|'.join(['auto', *names])}]"


class PenaltyName(click.types.StringParamType):
    def get_metavar(self, param: Any, ctx: Any) -> str:
        from phifit.model.penalties import PENALTIES

        return f"[{'|'.join(PENALTIES)}|FILE.py:NAME]"
