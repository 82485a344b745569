import os
import shutil

import pytest

from support.chaos.audit import audit
from support.chaos.harness import run_chaos
from support.chaos.workload import BUDGET, evaluate, spec_of
from support.processes import ROOT


@pytest.mark.timeout(400)
def test_no_promise_breaks_under_random_faults(tmp_path):
    outcome = run_chaos(tmp_path, faults=32, seed=1)
    assert outcome.findings == []
    assert outcome.replies_dropped > 0
    assert outcome.acknowledged > 3 * BUDGET


@pytest.mark.timeout(400)
def test_the_harness_catches_a_commit_that_does_not_compare_tokens(tmp_path):
    broken = tmp_path / "broken"
    shutil.copytree(ROOT / "server", broken)
    script = broken / "swarmtell_server/store/commit.lua"
    check = "local stale = (stored[1] or '') ~= expected_token"
    assert check in script.read_text()
    script.write_text(script.read_text().replace(check, f"{check} and expected_token == ''"))
    environment = os.environ | {"PYTHONPATH": str(broken)}
    outcome = run_chaos(tmp_path, 0, seed=1, servers=2, workers=5, server_environment=environment)
    # The first and the fifth worker share a study, through different servers.
    assert any(finding.startswith("auto-0: ") for finding in outcome.findings)


def test_the_audit_notices_each_broken_promise(client):
    study = client.study("sawtooth-7", spec_of("sawtooth-7"), worker="w")
    first = study.ask()
    first.tell([-1], [0])
    for batch in study.batches(BUDGET):
        batch.tell(*evaluate(batch.x))
    study.update(budget=BUDGET + 1)
    study.ask().fail("one too many")
    honest = {"study": study.name, "worker": "w", "ids": first.ids.tolist(), "x": first.x.tolist()}
    honest["outcomes"] = ["accepted"]
    lies = [{"x": [[0] * 4]}, {"ids": [12345]}, {"worker": "another"}]
    findings = " ".join(audit(client, [honest | lie for lie in lies]))
    for words in ("two points", "is lost", "replaced", "accepted twice", "not exact", "differs"):
        assert words in findings
