import os
import pty
import signal
import subprocess

import swarmtell
from support import processes
from support.shown_studies import MARKUP, RUDE_REASON, bowl, create, evaluate


def watch(server, name, *flags, **options):
    arguments = ["watch", name, "--server", server.address, "--interval", "0.05", *flags]
    return subprocess.Popen([*processes.COMMAND, *arguments], stderr=subprocess.PIPE, **options)


def read_until(descriptor, words):
    seen = b""
    while words.encode() not in seen:
        chunk = os.read(descriptor, 65536)
        assert chunk, seen
        seen += chunk
    return seen.decode(errors="replace")


def test_a_terminal_shows_the_run_with_users_text_as_text(server, client, name):
    study = evaluate(create(client, name), bowl, generations=2)
    worker = client.study(name, worker="[red]node")
    worker.fail(worker.ask(3).ids[:1], RUDE_REASON)
    reader, terminal = pty.openpty()
    settings = {"PATH": os.environ["PATH"], "TERM": "xterm", "COLUMNS": "120", "LINES": "40"}
    with watch(server, name, stdout=terminal, env=settings) as process:
        os.close(terminal)
        screen = read_until(reader, "\\u202e")
        process.send_signal(signal.SIGINT)
        read_until(reader, "\x1b[?25h")  # the cursor is back
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    os.close(reader)
    best = study.status().best
    for words in (
        "21 of 200, 1 failed, 2 pending",
        f"{best.value:.10g}",
        f"x={best.params['x']:.6g}",
        "generation 2, 10 particles",
        "[red]node: 2 for",
        "oldest lease",
        f"{MARKUP} [bold]\\x1b[2J",
    ):
        assert words in screen
    assert "\x1b[2J" not in screen
    assert study.status().state == "running"


def test_a_log_follows_a_study_through_a_restart_to_its_end(tmp_path):
    with processes.Server(tmp_path) as server, swarmtell.connect(server.address) as client:
        study = create(client, "bowl")
        with (
            watch(server, "bowl", stdout=subprocess.PIPE) as patient,
            watch(server, "bowl", "--retry-seconds", "1", stdout=subprocess.PIPE) as hasty,
        ):
            for process in (patient, hasty):
                read_until(process.stdout.fileno(), "0 of 200, 0 failed, 0 pending; best none yet")
            server.kill()
            assert hasty.wait() == 1
            assert b"is unavailable" in hasty.stderr.read()
            read_until(patient.stdout.fileno(), "the server is away")
            server.start()
            evaluate(study, bowl)
            output, errors = patient.communicate()
    assert (patient.returncode, errors) == (0, b"")
    assert b"finished, the budget is used up; 200 of 200" in output.splitlines()[-1]
    assert b"\x1b" not in output
