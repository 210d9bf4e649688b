"""Time, memory and accuracy on a million made-up points, against other programs.

Times are of whole processes, with starting, reading and writing.
"""

import argparse
import functools

from harness import landscape
from harness.cases import terrafit
from harness.peers import FAST_PEERS
from harness.running import median_run
from harness.tables import Table, print_machine

MAIN_JOBS = {
    "Terrafit rbf": terrafit("rbf"),
    "Terrafit rbf, multiquadric": terrafit("rbf", KERNEL=1),
}
PARTS = {
    "peers": (landscape.even, {**MAIN_JOBS, **FAST_PEERS}),
    "threads": (
        landscape.even,
        {f"Terrafit rbf, THREADS={count}": terrafit("rbf", THREADS=count) for count in (1, 2)},
    ),
    "clustered": (landscape.clustered, {**MAIN_JOBS, **FAST_PEERS}),
    "chebyshev": (
        landscape.even,
        {
            "Terrafit chebyshev": terrafit("chebyshev"),
            "Terrafit rbf, multiquadric": terrafit("rbf", KERNEL=1),
        },
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the median is kept (default 3)")
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.only:
        make_case, methods = PARTS[part]
        case = make_case(arguments.points)
        size = f"{len(case.z):,} points to {case.grid.columns:,} x {case.grid.rows:,} cells"
        table = Table(f"{part}: {size}", "Seconds", "Peak MB", "RMSE")
        for name, method in methods.items():
            run = median_run(functools.partial(method, case), arguments.repeats)
            table.row(name, run.seconds, run.megabytes, landscape.error(case))


if __name__ == "__main__":
    main()
