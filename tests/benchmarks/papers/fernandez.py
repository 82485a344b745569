"""Fernández-Martínez and García-Gonzalo, Table 1: the particle clouds in 50 dimensions."""

from rerun import bench, beside, print_table

PRESETS = ("standard", "gpso", "cc-gpso", "cp-gpso", "pp-gpso", "rr-gpso")
ALGORITHMS = {preset: {"preset": preset, "particles": 100} for preset in PRESETS}
PAPER_MEDIANS = {
    "griewank": (9.8e-3, 9.6e-3, 7.4e-3, 1.8e-2, 0.1, 1.2e-2),
    "rastrigin": (81, 92, 99, 86, 91, 39),
    "rosenbrock": (90, 86, 90, 223, 251, 89),
    "sphere": (6.9e-11, 8.9e-19, 1e-15, 2e-7, 8.4e-2, 2.9e-25),
}

if __name__ == "__main__":
    rows = []
    with bench(__doc__) as runner:
        # With their clouds, cc-gpso and cp-gpso fly as gpso does.
        algorithms = runner.among(ALGORITHMS, "standard", "gpso", "pp-gpso", "rr-gpso")
        for function, medians in PAPER_MEDIANS.items():
            paper = [medians[PRESETS.index(preset)] for preset in algorithms]
            results = runner.compare(function, 50, "fernandez", algorithms, max_generations=300)
            rows += beside(function, paper, results, "median")
    print_table("Median error, 100 particles, 300 generations", ["function", "", *algorithms], rows)
