"""Rebuild the tables, figures and claims of the five source papers, and write DIR/index.html.

The exit status is 1 if any verdict is not the expected one.
"""

import argparse
import sys
import warnings
from pathlib import Path

import phifit
from paper_reproductions import (
    estimation_1990,
    marriage_function_1991,
    page,
    two_groups,
    two_sex_1990,
    unified_theory_1991,
)

PAPERS = {
    "estimation-1990": estimation_1990,
    "unified-theory-1991": unified_theory_1991,
    "marriage-function-1991": marriage_function_1991,
    "two-groups": two_groups,
    "two-sex-1990": two_sex_1990,
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paper_reproductions", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--quick", action="store_true", help="fewer trials and coarser curves")
    parser.add_argument("--paper", choices=PAPERS, action="append", help="only this one; repeatable")
    options = parser.parse_args(arguments)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.out} ({error.strerror}); choose another")
    papers = {}
    with warnings.catch_warnings():
        # The papers' tables are made up and far from reciprocal, which phifit rightly warns of.
        warnings.simplefilter("ignore", phifit.PhifitWarning)
        for name in dict.fromkeys(options.paper or PAPERS):
            papers[name] = list(PAPERS[name].reproduce(options.quick))
            print(f"{name}: {page.tally(papers[name])}", flush=True)
    page.write(options.out, papers, {name: PAPERS[name].TITLE for name in papers}, options.quick)
    print(f"Written to {options.out / 'index.html'}")
    surprises = [(name, item) for name, items in papers.items() for item in items if item.surprising]
    for name, item in surprises:
        print(f"{name}, {item.place}: {item.verdict}, not {item.expected}. {item.found}", file=sys.stderr)
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
