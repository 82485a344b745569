"""What `swarmtell run` adds to each simulator run, beside starting the same program in a loop.

    python tests/benchmarks/run_overhead.py [--runs 1000] [--rounds 5] [--preset standard]

One worker, ten variables, and the durable server that `run` starts by itself. The program is
`echo`. The time is the study's own, from the first candidate to the last result, so it holds the
folder, params.json, the output, the saved result, the tell with its fsync and the next ask.
The service's share is timed apart, as a loop of tell and ask with no program.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import swarmtell

STUDY = """
budget = {runs}
seed = 1
variables.x = {{ low = -5, high = 5, size = 10 }}
algorithm.preset = "{preset}"
simulator = {{ command = ["echo", "{{{{x[0]}}}}"], timeout = 60 }}
"""


def bare_milliseconds(runs):
    command = [shutil.which("echo"), "1.5"]
    began = time.perf_counter()
    for _ in range(runs):
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return (time.perf_counter() - began) / runs * 1e3


def service_milliseconds(runs, preset):
    with tempfile.TemporaryDirectory() as folder, swarmtell.local(folder) as client:
        study = client.study("loop", tomllib.loads(STUDY.format(runs=runs, preset=preset)))
        for batch in study.batches(1):
            batch.tell(batch.x[:, 0])
        return study.status().elapsed_seconds / runs * 1e3


def run_milliseconds(runs, preset):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY.format(runs=runs, preset=preset))
        command = [sys.executable, "-m", "swarmtell", "run", "study.toml", "--json"]
        status = json.loads(subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL))
    return status["elapsed_seconds"] / status["evaluations"] * 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--preset", default="standard")
    options = parser.parse_args()
    overheads = []
    for _ in range(options.rounds):
        bare = bare_milliseconds(options.runs)
        driven = run_milliseconds(options.runs, options.preset)
        overheads.append(driven - bare)
        service = service_milliseconds(options.runs, options.preset)
        print(f"ms a run: program {bare:.2f}, service {service:.2f}, all {driven:.2f}", flush=True)
    print(f"median overhead: {statistics.median(overheads):.2f} ms a run")


if __name__ == "__main__":
    main()
