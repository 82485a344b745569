"""The simulator: a floor that vibrates, with a tuned mass damper of a twentieth of its mass."""

import numpy as np

MASS_RATIO = 0.05


def peak_response(point):
    """The floor's largest amplitude at any forcing frequency, over its static deflection."""
    frequency = np.linspace(0.5, 1.5, 2001)  # over the floor's own
    coupling = point["tuning"] ** 2 + 2j * point["damping"] * point["tuning"] * frequency
    damper_inertia = MASS_RATIO * frequency**2 * coupling / (coupling - frequency**2)
    return np.abs(1 / (1 - frequency**2 - damper_inertia)).max()
