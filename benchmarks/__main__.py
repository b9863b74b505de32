"""Print tables of docs/performance.md. Without a name, all that need no OOMMF."""

import argparse
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from benchmarks import adaptivity, picture, speed, stray, workflow
from benchmarks.oommf.comparison import CONTESTS, compare
from benchmarks.oommf.running import Oommf
from benchmarks.timing import Rows
from llgpipe.storage.provenance import machine

BENCHMARKS = {
    "start-up": workflow.start_up,
    "steps": speed.long_steps,
    "threads": speed.threads,
    "scaling": speed.scaling,
    "3d": speed.three_dimensions,
    "workflow": workflow.sweep,
    "baseline": speed.baseline,
    "factorization": speed.factorization,
    "stray": stray.cost,
    "stray-routes": stray.routes,
    "layers": stray.layers,
    "remeshing": adaptivity.remeshing,
    "loops": adaptivity.loops,
}
_PAGE = Path(__file__).parents[1] / "docs/performance.md"


def main() -> None:
    def beside_oommf(accuracy: float) -> Rows:
        oommf = Oommf(given.user, given.most_seconds)
        return compare(oommf, given.cases, accuracy, given.references)

    known = BENCHMARKS | {
        "oommf": lambda: beside_oommf(0.01),
        "oommf-tight": lambda: beside_oommf(0.002),
        "skyrmion-mesh": picture.skyrmion_mesh,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--write", action="store_true", help="also replace the page's tables")
    peer = parser.add_argument_group("oommf", "The variable OOMMF names its oommf.tcl.")
    peer.add_argument("--cases", nargs="+", choices=CONTESTS, default=list(CONTESTS))
    peer.add_argument(
        "--references",
        metavar="FILE",
        help="such as 'means/{case}.csv', with mx, my and mz for each field or sample; "
        "else two fine grids of OOMMF are extrapolated",
    )
    peer.add_argument(
        "--most-seconds", type=int, default=600, help="of CPU time for a stage (%(default)s)"
    )
    peer.add_argument("--user", help="the account that runs OOMMF, if you are root")
    given = parser.parse_args()
    if unknown := set(given.names) - set(known):
        parser.error(f"unknown benchmark {min(unknown)}")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("benchmarks").setLevel(logging.INFO)
    print(machine())
    for name in given.names or BENCHMARKS:
        print(f"\n## {name}\n")
        table = ""
        for line in _markdown(known[name]()):
            print(line, flush=True)
            table += f"{line}\n"
        if given.write:
            _replace_table(name, table)


def _markdown(rows: Rows) -> Iterator[str]:
    """With the columns of the first row."""
    header: list[str] = []
    for row in rows:
        if not header:
            header = list(row)
            yield "| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|"
        yield "| " + " | ".join(row.get(name, "") for name in header) + " |"


def _replace_table(name: str, table: str) -> None:
    """The first one after the page's mention of the benchmark."""
    before, mention, after = _PAGE.read_text("utf-8").partition(f"`ONLY={name}`")
    after = re.sub(r"(?m)(^\|.*\n)+", lambda _: table, after, count=1)
    _PAGE.write_text(before + mention + after, "utf-8")


if __name__ == "__main__":
    main()
