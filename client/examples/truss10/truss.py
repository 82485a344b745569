"""The 10-bar truss by finite elements: reads params.json and writes results.json.

Units are inches, kips and pounds. It knows nothing of swarmtell.
"""

import json
import math

NODES = {1: (720, 360), 2: (720, 0), 3: (360, 360), 4: (360, 0), 5: (0, 360), 6: (0, 0)}
FREE_NODES = (1, 2, 3, 4)
BARS = ((5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1))
LOADS = {2: (0, -100), 4: (0, -100)}
MODULUS = 10_000  # ksi
DENSITY = 0.1  # lb/in^3

# Each unknown is the displacement of a free node along an axis.
UNKNOWNS = [(node, axis) for node in FREE_NODES for axis in (0, 1)]


def length(bar):
    return math.dist(NODES[bar[0]], NODES[bar[1]])


def stretches(bar):
    """How much the bar lengthens for a unit of each unknown."""
    start, end = bar
    direction = [(NODES[end][axis] - NODES[start][axis]) / length(bar) for axis in (0, 1)]
    return [direction[axis] * ((node == end) - (node == start)) for node, axis in UNKNOWNS]


def solve(matrix, right_side):
    """Gauss-Jordan elimination. A stiffness matrix is positive definite and needs no pivoting."""
    rows = [[*row, value] for row, value in zip(matrix, right_side, strict=True)]
    for index, pivot in enumerate(rows):
        for row in rows:
            if row is not pivot:
                factor = row[index] / pivot[index]
                row[:] = [own - factor * other for own, other in zip(row, pivot, strict=True)]
    return [row[-1] / row[index] for index, row in enumerate(rows)]


def analyse(areas):
    stiffness = [[0.0] * len(UNKNOWNS) for _ in UNKNOWNS]
    for bar, area in zip(BARS, areas, strict=True):
        spring, stretch = MODULUS * area / length(bar), stretches(bar)
        for i, along_i in enumerate(stretch):
            for j, along_j in enumerate(stretch):
                stiffness[i][j] += spring * along_i * along_j
    forces = [LOADS.get(node, (0, 0))[axis] for node, axis in UNKNOWNS]
    displacements = solve(stiffness, forces)
    stresses = [
        MODULUS
        / length(bar)
        * sum(s * u for s, u in zip(stretches(bar), displacements, strict=True))
        for bar in BARS
    ]
    weight = DENSITY * sum(area * length(bar) for bar, area in zip(BARS, areas, strict=True))
    return {"objective": weight, "stress": stresses, "displacement": displacements}


if __name__ == "__main__":
    # Plain `open`, since importing pathlib would take longer than the analysis.
    with open("params.json") as file:  # noqa: PTH123
        params = json.load(file)
    with open("results.json", "w") as file:  # noqa: PTH123
        json.dump(analyse([params[f"area[{bar}]"] for bar in range(len(BARS))]), file)
