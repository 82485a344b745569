"""What the five reruns share: the command line, a grid of runs and Markdown tables."""

import argparse
import contextlib
import sys
import tempfile

import swarmtell
from swarmtell.benchmarks import Problem, run, summarize
from swarmtell.benchmarks._runs import warnings_once

PLACEMENTS = ("centred", "shifted")
_MARKS = {"better": " ▼", "worse": " ▲"}


class Bench:
    def __init__(self, client, seeds, full):
        self.client = client
        self.seeds = range(1, seeds + 1)
        self.full = full

    def among(self, table, *reduced):
        """The entries of the reduced grid or, with --full, all."""
        return {key: table[key] for key in table if self.full or key in reduced}

    def compare(self, function, dimension, domain, algorithms, placements=PLACEMENTS, **stop):
        """{placement: {label: Summary}} from {label: algorithm}. The first is the baseline."""
        results = {}
        for placement in placements:
            shift = placement == "shifted"
            print(f"{function}, {placement}", file=sys.stderr)
            problems = [
                Problem(function, dimension, seed=seed, shift=shift, domain=domain)
                for seed in self.seeds
            ]
            runs = [
                run(self.client, problem, {**stop, "algorithm": algorithm})
                for algorithm in algorithms.values()
                for problem in problems
            ]
            results[placement] = dict(zip(algorithms, summarize(runs), strict=True))
        return results


@contextlib.contextmanager
def bench(description):
    parser = argparse.ArgumentParser(
        description=description, epilog=f"Example: python {sys.argv[0]} --full --seeds 30"
    )
    parser.add_argument("--seeds", type=int, default=3, help="runs of each (default 3)")
    parser.add_argument("--full", action="store_true", help="every function and preset")
    parser.add_argument("--server", metavar="HOST:PORT", help="default: a temporary one")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be 1 or more")
    try:
        with (
            warnings_once(),
            tempfile.TemporaryDirectory() as folder,
            swarmtell.connect(arguments.server, retry_seconds=30)
            if arguments.server
            else swarmtell.local(folder) as client,
        ):
            yield Bench(client, arguments.seeds, arguments.full)
    except swarmtell.SwarmtellError as error:
        sys.exit(f"Error: {error}")


def figure(value):
    return (
        f"{value:,.0f}" if 100 <= value < 1e5 else f"{value:.3g}" if value >= 1 else f"{value:.2g}"
    )


def cell(summary, statistic):
    """The figure, marked when the rank test finds it lower or higher than the baseline's."""
    return figure(getattr(summary, statistic)) + _MARKS.get(summary.verdict, "")


def beside(function, paper, results, statistic):
    """The paper's row of figures, and ours for each placement."""
    return [
        [function, "paper", *map(figure, paper)],
        *(
            ["", placement, *(cell(summary, statistic) for summary in row.values())]
            for placement, row in results.items()
        ),
    ]


def print_table(title, header, rows):
    lines = [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]]
    print(title, "", *lines, "", sep="\n", flush=True)
