"""Dimou and Charalampakis, Figures 3 and 5: saw-tooth populations in 10 dimensions."""

import itertools

from rerun import PLACEMENTS, bench, cell, figure, print_table

UNIMODAL = ("sphere", "double-sum", "rosenbrock", "offset-sphere", "noisy-quartic")
MULTIMODAL = ("ackley", "schwefel", "rastrigin", "langerman")
VARIANTS = [
    f"{schedule}-{ranking}"
    for schedule in ("eds", "eis", "lds", "lis")
    for ranking in ("frv", "srv")
]
# The saw-tooth presets' coefficients, at a constant size.
PLAIN = {"preset": "eis-frv", "schedule": "constant", "particles": 64}
ALGORITHMS = {"plain": PLAIN} | {preset: {"preset": preset} for preset in VARIANTS}
# claim: (the paper's winner, its loser) for each pair of presets that differ in that alone
PAIRS = {
    "increasing beats decreasing": [(v, v.replace("is-", "ds-")) for v in VARIANTS if "is-" in v],
    "exponential beats linear": [(v, f"l{v[1:]}") for v in VARIANTS if v.startswith("e")],
    "FRV beats SRV": [(v, v.replace("frv", "srv")) for v in VARIANTS if v.endswith("frv")],
}
# The least error of any run after 20,000 evaluations: plain PSO, and EIS-FRV.
PAPER_BESTS = {
    "ackley": (2.0e-10, 0),
    "schwefel": (1.16e-6, 2.76e-7),
    "rastrigin": (1.23e-2, 5.74e-8),
    "langerman": (0, 0),
}


def print_claims(results):
    claims = [
        ("plain beats a variant, unimodal", UNIMODAL, [("plain", v) for v in VARIANTS]),
        ("a variant beats plain, multimodal", MULTIMODAL, [(v, "plain") for v in VARIANTS]),
        *((claim, UNIMODAL + MULTIMODAL, pairs) for claim, pairs in PAIRS.items()),
    ]
    rows = []
    for claim, functions, pairs in claims:
        row = [claim]
        for placement in PLACEMENTS:
            wins = [
                results[function][placement][winner].mean < results[function][placement][loser].mean
                for function, (winner, loser) in itertools.product(functions, pairs)
                if function in results
            ]
            row.append(f"{sum(wins)} of {len(wins)}")
        rows.append(row)
    print_table("Comparisons of means that agree with the paper", ["claim", *PLACEMENTS], rows)


def all_variants(runner):
    functions = dict.fromkeys((*UNIMODAL, *MULTIMODAL, "foxholes"))
    results = {
        function: runner.compare(function, None, "dimou", ALGORITHMS, budget=5000)
        for function in runner.among(functions, "sphere", "ackley", "schwefel", "rastrigin")
    }
    rows = [
        [function, placement, *(figure(summary.mean) for summary in row.values())]
        for function, placements in results.items()
        for placement, row in placements.items()
    ]
    print_table("Mean error, 5,000 evaluations", ["function", "", *ALGORITHMS], rows)
    print_claims(results)


def best_variant(runner):
    pair = {label: ALGORITHMS[label] for label in ("plain", "eis-frv")}
    rows = []
    for function, paper in runner.among(PAPER_BESTS, "rastrigin").items():
        rows.append([function, "paper", *map(figure, paper), "", ""])
        for placement, row in runner.compare(function, 10, "dimou", pair, budget=20_000).items():
            bests = [figure(summary.best) for summary in row.values()]
            rows.append(["", placement, *bests, *(cell(each, "mean") for each in row.values())])
    columns = [f"{label}, {statistic}" for statistic in ("best", "mean") for label in pair]
    print_table("Error after 20,000 evaluations", ["function", "", *columns], rows)


if __name__ == "__main__":
    with bench(__doc__) as runner:
        all_variants(runner)
        best_variant(runner)
