"""Pant, Thangaraj, Grosan and Abraham, Tables II to VI: low-discrepancy starts."""

from rerun import bench, beside, print_table

PRESETS = ("linear-inertia", "so-pso", "vc-pso")
# The first row of each table: 20 particles, 10 dimensions, 1,000 generations, range R1.
PAPER_MEANS = {
    "rastrigin": (5.5572, 4.647559, 3.880492),
    "griewank": (0.0919, 0.001229, 0.003326),
    "rosenbrock": (96.1715, 4.233931, 3.650252),
    "ackley": (6.965e-12, 2.996e-12, 3.114e-12),
    "max-abs": (4.831e-5, 4.420e-6, 2.210e-11),
}

if __name__ == "__main__":
    algorithms = {preset: {"preset": preset, "particles": 20} for preset in PRESETS}
    rows = []
    with bench(__doc__) as runner:
        for function, paper in runner.among(PAPER_MEANS, "rastrigin", "griewank").items():
            results = runner.compare(function, 10, "pant", algorithms, max_generations=1000)
            rows += beside(function, paper, results, "mean")
    print_table("Mean error, 20 particles, 1,000 generations", ["function", "", *PRESETS], rows)
