"""The forward model: a Schlumberger sounding over flat layers, by SimPEG."""

import numpy as np
from simpeg import maps
from simpeg.electromagnetics.static import resistivity as dc


def simulation(ab2, mn2, layers):
    """Its `dpred` takes the resistivities and then the thicknesses, and gives ohm m.

    `ab2` and `mn2` are half the distances between the current and the potential electrodes, in m.
    """
    sources = []
    for current, potential in zip(ab2, mn2, strict=True):
        a, m, n, b = (np.array([x, 0, 0]) for x in (-current, -potential, potential, current))
        receiver = dc.receivers.Dipole(m, n, data_type="apparent_resistivity")
        sources.append(dc.sources.Dipole([receiver], a, b))
    parts = maps.Wires(("rho", layers), ("thickness", layers - 1))
    return dc.Simulation1DLayers(
        survey=dc.Survey(sources), rhoMap=parts.rho, thicknessesMap=parts.thickness
    )
