"""Made-up contours whose true ground is known."""

import numpy as np


def ring(radius, centre=(0, 0), count=90):
    angle = np.linspace(0, 2 * np.pi, count + 1) % (2 * np.pi)
    return np.column_stack([np.cos(angle), np.sin(angle)]) * radius + centre


def straight(x, low=0, high=200, step=1.0):
    """A line running north."""
    y = np.arange(low, high + step / 2, step)
    return np.column_stack([np.full(len(y), float(x)), y])


def cone():
    """Paths and levels of z = 150 - r / 5, with no summit."""
    radii = np.arange(40, 300, 50)
    return [ring(radius) for radius in radii], 150 - radii / 5


def valley():
    """Paths and levels of z = y / 10 + |x| / 2, whose floor is x = 0."""
    levels = np.arange(10, 70, 10)
    return [np.array([[-2 * z, 0], [0, 10 * z], [2 * z, 0]], dtype=float) for z in levels], levels


def slope(count=6):
    """Paths and levels of z = 200 + x / 5."""
    return [straight(50 * i) for i in range(count)], 200 + 10.0 * np.arange(count)
