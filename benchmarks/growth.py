"""How time and memory grow with ten times the points and cells, on made-up terrain.

By default, from a million points and 3,000 x 3,000 cells to ten million and 9,500 x 9,500. The
last row of each table has the small job's points on the large job's number of cells.
"""

import argparse
import dataclasses
import shutil

from harness import landscape
from harness.cases import terrafit
from harness.tables import Table, print_machine

DATA = {"even": landscape.even, "clustered": landscape.clustered, "contours": landscape.contours}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=DATA, default=["even"])
    parser.add_argument("--points", type=int, default=1_000_000, help="of the small job")
    parser.add_argument("--algorithm", default="rbf")
    arguments = parser.parse_args()
    print_machine()
    method = terrafit(arguments.algorithm)
    for kind in arguments.data:
        small = DATA[kind](arguments.points)
        side = round(small.grid.rows * 9.5 / 3)
        table = Table(f"{kind}: vertices", "Cells a side", "Seconds", "Ratio", "Peak MB", "RMSE")
        first = report(table, method, small)
        large = DATA[kind](10 * arguments.points, side)
        report(table, method, large, first)
        shutil.rmtree(large.folder)
        pixel = small.grid.bounds.width / side
        small.grid = dataclasses.replace(small.grid, pixel=pixel, columns=side, rows=side)
        report(table, method, small, first)


def report(table, method, case, first=None):
    run = method(case)
    ratio = run.seconds / (first or run).seconds
    table.row(len(case.z), case.grid.rows, run.seconds, ratio, run.megabytes, landscape.error(case))
    return run


if __name__ == "__main__":
    main()
