import argparse
import sys
import tempfile
from pathlib import Path

from .harness import run_chaos

parser = argparse.ArgumentParser(description="Run swarmtell on loopback under random faults.")
parser.add_argument("--faults", type=int, default=1000)
parser.add_argument("--seed", type=int, default=1)
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as folder:
    outcome = run_chaos(Path(folder), arguments.faults, arguments.seed)
for fault, count in sorted(outcome.faults.items()):
    print(f"{count:6} {fault}")
print(f"{outcome.replies_dropped} replies dropped")
print(f"{outcome.acknowledged} results acknowledged in {outcome.studies} studies")
print(f"{len(outcome.findings)} broken promises", *outcome.findings, sep="\n")
sys.exit(bool(outcome.findings))
