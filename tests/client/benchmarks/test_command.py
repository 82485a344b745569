"""`swarmtell bench`."""

import contextlib
import csv
import json
import os
import pty
import signal
import statistics
import subprocess

import pytest
from click.testing import CliRunner

import swarmtell
from support.processes import COMMAND, wait_until
from swarmtell.benchmarks import FUNCTIONS, Problem
from swarmtell.cli.main import commands

BENCH = [*COMMAND, "bench"]
SMALL = ("--dimension", "2", "--budget", "40", "--particles", "10")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def owner(folder):
    """The client of somebody who has a study of their own on the server."""
    with swarmtell.local(folder) as client:
        client.study("bench-mine", Problem("sphere", 2).spec(budget=10))
        yield client


@pytest.fixture(autouse=True)
def only_the_owners_study_is_left(owner):
    yield
    assert [(each.name, each.evaluations) for each in owner.studies()] == [("bench-mine", 0)]


@pytest.fixture
def bench(folder):
    return lambda *words: CliRunner().invoke(commands, ["bench", "--data", str(folder), *words])


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_summarizes_the_runs_in_the_csv(bench, tmp_path):
    presets = ("--preset", "standard,standard:topology=ring", "--preset", "rr-gpso")
    out = tmp_path / "runs.csv"
    result = bench(*SMALL, *presets, "--function", "ackley", "--seeds", "3", "--out", str(out))
    assert result.exit_code == 0, result.output
    runs = read_csv(out)
    assert [run["seed"] for run in runs] == list("111222333")
    assert {run["evaluations"] for run in runs} == {"40"}

    header, *lines = result.stdout.splitlines()
    assert header.split()[4:9] == ["best", "median", "mean", "worst", "spread"]
    assert lines[0].endswith("baseline") and "(p = " in lines[1]
    ring = "standard:particles=10:topology=ring"
    errors = [float(run["error"]) for run in runs if run["algorithm"] == ring]
    figures = (min, statistics.median, statistics.mean, max, statistics.stdev)
    assert lines[1].split()[:7] == [ring, "3", *(f"{figure(errors):.3g}" for figure in figures)]


def test_every_function_runs_and_small_ones_keep_their_dimension(bench):
    words = ("--function", "all", "--dimension", "12", "--budget", "40", "--seeds", "1", "--json")
    rows = json.loads(bench(*words, "--preset", "standard").stdout)
    small = {"quadratic": 2, "foxholes": 2, "langerman": 10}
    assert [(row["function"], row["dimension"]) for row in rows] == [
        (function, small.get(function, 12)) for function in FUNCTIONS
    ]


@pytest.mark.parametrize(
    ("words", "functions"),
    [
        ("--domain=fister", {"ackley", "griewank", "rastrigin", "sphere"}),
        ("--domain=lecture --rotate", {"quadratic"}),
    ],
)
def test_a_papers_domain_brings_those_of_its_functions_that_fit(bench, words, functions):
    result = bench(*SMALL, *words.split(), "--preset=psopg", "--seeds=1", "--json")
    assert {row["function"] for row in json.loads(result.stdout)} == functions


def test_each_option_of_the_problem_changes_the_result_and_a_repeat_does_not(bench):
    def error(*words):
        one = ("--preset", "standard", "--function", "rastrigin", "--seeds", "1", "--json")
        return json.loads(bench(*SMALL, *one, *words).stdout)[0]["best"]

    changes = ["", "--no-shift", "--rotate", "--domain=dimou", "--first-seed=9", "--noise=99"]
    errors = [error(*change.split()) for change in changes]
    assert len(set(errors)) == len(changes)
    assert error("--workers=3", "--delay=0.001") == errors[0]


def test_runs_without_a_result_are_empty_in_csv_and_json(bench, tmp_path):
    out = tmp_path / "runs.csv"
    result = bench(*SMALL, "--preset=standard", "--failure-rate=1", "--json", f"--out={out}")
    assert {row["median"] for row in json.loads(result.stdout)} == {None}
    assert {(run["error"], run["failed"]) for run in read_csv(out)} == {("", "40")}


def test_a_presets_warning_is_given_once(bench, caplog):
    bench(*SMALL, "--preset=standard:inertia=1.2", "--function=sphere", "--seeds=2")
    (warning,) = caplog.messages
    assert warning.startswith("Warning: algorithm.inertia")


def test_the_list_names_every_function_with_its_domains(bench):
    lines = bench("--list-functions").stdout.splitlines()[1:]
    assert tuple(line.split()[0] for line in lines) == FUNCTIONS
    assert "dimou [-512, 512]" in lines[FUNCTIONS.index("schwefel")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--preset standard,rr-gspo", "did you mean 'rr-gpso'"),
        ("--preset standard:topology", "NAME:KEY=VALUE"),
        ("--preset :particles=4", "NAME:KEY=VALUE"),
        ("--preset standard:inertia=high", "algorithm.inertia"),
        ("--preset standard,", "empty name"),
        ("--preset binary", "binary variables"),
        ("--function sphere,akley", "did you mean 'ackley'"),
        ("--function sphere,onemax --rotate", "cannot be rotated"),
        ("--domain pants", "did you mean 'pant'"),
        ("--failure-rate 10", "from 0 to 1"),
        ("--out no/such/folder.csv", "give --out another file"),
    ],
)
def test_bad_input_is_refused_before_any_run_and_spares_the_csv(bench, tmp_path, words, message):
    out = tmp_path / "runs.csv"
    out.write_text("earlier results")
    result = bench("--out", str(out), *words.split())
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert out.read_text() == "earlier results"


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 3)])
def test_an_interruption_removes_the_study_and_keeps_finished_runs(
    owner, folder, tmp_path, stop, workers
):
    out = tmp_path / "runs.csv"
    words = [*SMALL, "--preset=standard", "--seeds=999", "--delay=0.02", f"--workers={workers}"]
    with subprocess.Popen(
        [*BENCH, *words, f"--data={folder}", f"--out={out}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell makes its background jobs, and so perhaps this test, deaf to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: out.exists() and read_csv(out) and len(owner.studies()) == 2)
        finally:
            process.send_signal(stop)
        table, notices = process.communicate()
    assert process.returncode == 128 + stop
    assert notices.strip() == f"Interrupted. Finished runs: {len(read_csv(out))}."
    assert "baseline" in table


def test_with_no_server_it_shows_a_bar_at_a_terminal_and_leaves_no_file(tmp_path):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*BENCH, *SMALL, "--preset=standard", "--seeds=1"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path), "TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
    ) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux reports the end of a terminal
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert process.stdout.read().count("baseline") == 3
    assert b"120 of 120 evaluations" in shown
    assert list(tmp_path.iterdir()) == []
