"""Measure the parts that are named, and write their pages in docs/results.

With no name, nothing is measured, and every page is written from its stored figures.
"""

import argparse
import sys
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from experiments import pages
from experiments.record import RESULTS, Setup, store, write_page


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a part (basins/wheel), a page (basins), or a pattern ('many_states/chain_*', '*')",
    )
    parser.add_argument("--list", action="store_true", help="print the parts, and measure none")
    parser.add_argument("--out", type=Path, default=RESULTS, help="in place of docs/results")
    parser.add_argument(
        "--drake-python", default=sys.executable, help="has Drake, for sos/speed and sos/hand_off"
    )
    flags = parser.parse_args(arguments)
    every = [(page, part) for page in pages.NAMES for part in pages.module_of(page).PARTS]
    chosen = []
    for name in flags.names:
        found = [each for each in every if name == each[0] or fnmatchcase("/".join(each), name)]
        if not found:
            parser.error(f"there is no page or part {name}. --list prints the parts.")
        chosen += [each for each in found if each not in chosen]
    if flags.list:
        print("\n".join(map("/".join, chosen or every)))
        return
    flags.out.mkdir(parents=True, exist_ok=True)
    for page, part in chosen:
        print(f"== {page}/{part}", flush=True)
        module = pages.module_of(page)
        store(flags.out, page, part, module.PARTS[part](Setup(flags.out, flags.drake_python)))
        write_page(flags.out, page, module)
    if not chosen:
        for page in pages.NAMES:
            write_page(flags.out, page, pages.module_of(page))


if __name__ == "__main__":
    main()
