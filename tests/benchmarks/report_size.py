"""Measures the report and the exports of a study with a million results.

python tests/benchmarks/report_size.py [RESULTS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import swarmtell

VARIABLES = 10
PARTICLES = 2000
WORKERS = 8
OUTPUTS = {"report": ["report.html"], "export": ["all.npz", "all.csv", "all.jsonl"]}


def fill(client, results):
    """Nearly every result is an equivalent model, which is the most work for a report."""
    spec = {
        "budget": results,
        "seed": 1,
        "variables": {"x": {"low": -5, "high": 5, "size": VARIABLES}},
        "constraints": {"size": {"max": 20}},
        "algorithm": {"preset": "standard", "particles": PARTICLES},
    }
    workers = [client.study("large", spec, worker=f"node{index}") for index in range(WORKERS)]
    noise = np.random.default_rng(1)
    while True:
        for study in workers:
            batch = study.ask(PARTICLES // WORKERS)
            if batch.state == "finished":
                return
            values = 1000 + (batch.x - 1) ** 2 @ np.arange(VARIABLES)
            values[noise.random(len(batch)) < 0.01] = np.nan
            batch.tell(values, abs(batch.x).sum(axis=1))


def measure(command, out, data):
    arguments = [command, "large", "--out", out, "--data", data]
    began = time.monotonic()
    process = subprocess.Popen([sys.executable, "-m", "swarmtell", *arguments])
    _, code, usage = os.wait4(process.pid, 0)
    if code:
        sys.exit(f"{command} failed")
    print(
        f"{out.name}: {out.stat().st_size / 1e6:.1f} MB, {time.monotonic() - began:.1f} s, "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of the command's CPU, "
        f"{usage.ru_maxrss / 1e3:.0f} MB of memory"
    )


def main():
    results = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as folder, swarmtell.local(Path(folder, "data")) as client:
        fill(client, results)
        for command, names in OUTPUTS.items():
            for name in names:
                measure(command, Path(folder, name), Path(folder, "data"))


if __name__ == "__main__":
    main()
