"""Finds the layered earths that fit sounding.csv. Run it again to resume."""

import numpy as np
from earth import simulation

import swarmtell

# What the geology of the site allows, from the top down.
RESISTIVITIES = {"soil": (10, 1e3), "gravel": (100, 1e4), "clay": (1, 100), "bedrock": (100, 1e4)}
THICKNESSES = {"soil": (0.5, 10), "gravel": (1, 50), "clay": (5, 200)}
SPEC = {
    "budget": 2000,
    "seed": 1,
    "variables": {
        f"{layer}_{unit}": {"low": low, "high": high, "log": True}
        for unit, ranges in (("ohm_m", RESISTIVITIES), ("m", THICKNESSES))
        for layer, (low, high) in ranges.items()
    },
}

ab2, mn2, measured, error = np.loadtxt("sounding.csv", delimiter=",", skiprows=1, unpack=True)
forward = simulation(ab2, mn2, len(RESISTIVITIES))


def misfit(model):
    """Chi-squared for each datum: near 1 when the model fits to the noise level."""
    return np.mean((np.log(forward.dpred(model) / measured) / error) ** 2)


with swarmtell.local() as client:
    study = client.study("sounding", SPEC, worker="invert")
    study.release()  # what a killed run still holds, so as not to wait for its leases to expire
    for batch in study.batches(64):
        batch.tell([misfit(model) for model in batch.x])
    best = study.status().best
    fitting = study.history().equivalent_models("20%")

print(f"misfit = {best.value:.3f}")
print(f"{'':14}{'best':>9}   among the {len(fitting)} models within 20% of that misfit")
for (name, value), column in zip(best.params.items(), fitting.x.T, strict=True):
    print(f"{name:14}{value:9.4g}   {column.min():.4g} to {column.max():.4g}")
