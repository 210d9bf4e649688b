"""How often true heights lie within 1.96 standard deviations, on DEMs that you supply.

Each DEM's middle is surveyed in several ways and rebuilt. The cells that were no data are scored.
"""

import argparse

import numpy as np

from harness.cases import Case, terrafit
from harness.files import grid_of, read_dem, read_heights
from harness.tables import Table

LEVELS = 15
MARGIN = 10  # Cells along each edge, where heights are extrapolated.


def surveys(shape):
    """Masks of the cells that are the data."""
    random = np.random.default_rng(0)
    chance, (y, x) = random.random(shape), np.indices(shape)
    holes = zip(*(random.random((3, 12)) * [[shape[1]], [shape[0]], [30]]))
    clear = np.all([np.hypot(x - a, y - b) > 15 + radius for a, b, radius in holes], axis=0)
    return {
        "0.5% at random": chance < 0.005,
        "2%": chance < 0.02,
        "10%": chance < 0.1,
        "5%, with holes": (chance < 0.05) & clear,
        "Tracks": ((x + 0.3 * y + 8 * np.sin(y / 40)) % 30 < 1) | ((y - 0.2 * x) % 90 < 1),
    }


def coverage(algorithm, case, truth, given, **keys):
    path = case.folder / "uncertainty.tif"
    terrafit(algorithm, UNCERTAINTY=path, **keys)(case)
    within = np.abs(case.surface() - truth) <= 1.96 * read_heights(path)
    inner = (slice(MARGIN, -MARGIN),) * 2
    return f"{100 * within[inner][(np.isfinite(truth) & ~given)[inner]].mean():.1f}"


def coverages(path, size):
    whole, grid = read_dem(path)
    row, column = np.maximum((np.array(whole.shape) - size) // 2, 0)
    truth = whole[row : row + size, column : column + size]
    grid = grid_of(*truth.shape, grid.pixel)
    for chosen in surveys(truth.shape).values():
        given = chosen & np.isfinite(truth)
        case = Case.of_points(grid, grid.centres()[given.ravel()], truth[given])
        yield coverage("rbf", case, truth, given)
    interval = np.ptp(np.nanpercentile(truth, [1, 99])) / LEVELS
    case = Case.of_contours(grid, truth, interval)
    none = np.zeros(truth.shape, dtype=bool)
    yield coverage("rbf", case, truth, none, KERNEL=5)
    yield coverage("terrain", case, truth, none)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+", metavar="DEM")
    parser.add_argument("--size", type=int, default=300, help="cells on a side (default 300)")
    arguments = parser.parse_args()
    table = Table(
        "Per cent within, on", *surveys((1, 1)), "Contours, thin plate", "Contours, terrain"
    )
    for path in arguments.dems:
        table.row(path, *coverages(path, arguments.size))


if __name__ == "__main__":
    main()
