"""Fister, Tepeh, Brest and Fister, Table 2: the product-graph reduction in 10 dimensions."""

from rerun import bench, beside, print_table

# The paper's equation 1 has no inertia weight, and it names no velocity limit.
AS_PRINTED = {"inertia": 1, "acceleration": 2}
ALGORITHMS = {
    "PSO, w = 1": {"preset": "standard", "particles": 100, **AS_PRINTED},
    "PSOPG, w = 1": {"preset": "psopg", "reduction_rate": 20, **AS_PRINTED},
}
CONVERGING = {
    "standard": {"preset": "standard", "particles": 100},
    "psopg": {"preset": "psopg", "reduction_rate": 20},
}
# PSO with 100 particles, and PSOPG at the rate 20, which the paper finds best.
PAPER_MEDIANS = {
    "ackley": (7.38, 1.63e-7),
    "griewank": (1.10, 0.35),
    "rastrigin": (1.39, 0),
    "sphere": (0.46, 7.68e-33),
}

if __name__ == "__main__":
    rows = []
    with bench(__doc__) as runner:
        for function, paper in runner.among(PAPER_MEDIANS, "rastrigin", "sphere").items():
            printed, converging = (
                runner.compare(function, 10, "fister", algorithms, budget=50_000)
                for algorithms in (ALGORITHMS, CONVERGING)
            )
            results = {place: printed[place] | converging[place] for place in printed}
            top, *ours = beside(function, paper, results, "median")
            rows += [[*top, "", ""], *ours]
    print_table(
        "Median error, 50,000 evaluations", ["function", "", *ALGORITHMS, *CONVERGING], rows
    )
