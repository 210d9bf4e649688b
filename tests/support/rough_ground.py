"""Made-up ground that is rough at every scale, and known everywhere."""

import numpy as np


def rough_ground(seed):
    """A function from (n, 2) places, best within 0 to 100, to heights."""
    random = np.random.default_rng(seed)
    frequency = np.geomspace(0.02, 6, 150)
    angle, phase = random.uniform(0, 2 * np.pi, (2, 150))
    waves = frequency * np.array([np.cos(angle), np.sin(angle)])
    return lambda xy: np.sin(xy @ waves + phase) @ (0.04 / frequency**0.9)
