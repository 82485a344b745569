"""The lecture on PSO and binary PSO: its quadratic, and its two rules for bits."""

from rerun import PLACEMENTS, bench, cell, print_table

FALLING = {"lecture's PSO": {"preset": "linear-inertia", "final_inertia": 0.2, "particles": 20}}
BINARY = {
    "sigmoid, w falling": {"preset": "binary", "binary_inertia": 0.9, "binary_final_inertia": 0.2},
    "flip, w falling": {"preset": "binary-flip"},
    "sigmoid, w = 1": {"preset": "binary"},
    "flip, w = 1": {"preset": "binary-flip", "binary_inertia": 1, "binary_final_inertia": 1},
}
# A knapsack has nothing to shift.
BIT_PROBLEMS = {"onemax": PLACEMENTS, "knapsack": PLACEMENTS[:1]}

if __name__ == "__main__":
    with bench(__doc__) as runner:
        results = runner.compare("quadratic", 2, "lecture", FALLING, max_generations=100)
        rows = [
            [placement, cell(summary, "median"), cell(summary, "worst")]
            for placement, row in results.items()
            for summary in row.values()
        ]
        print_table("Error from -0.25, 100 generations", ["quadratic", "median", "worst"], rows)

        algorithms = {label: {**keys, "particles": 30} for label, keys in BINARY.items()}
        rows = [
            [function, placement, *(cell(summary, "mean") for summary in row.values())]
            for function, placements in BIT_PROBLEMS.items()
            for placement, row in runner.compare(
                function, 100, "lecture", algorithms, placements, max_generations=300
            ).items()
        ]
        print_table("Mean error, 100 bits, 300 generations", ["function", "", *BINARY], rows)
