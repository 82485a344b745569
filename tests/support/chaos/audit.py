"""Holds what the workers were told against what the store has."""

from collections import Counter

import swarmtell
from support.problems import fingerprint

from .workload import BUDGET, evaluate, spec_of


def audit(client, lines):
    """Every broken promise, in words."""
    findings = []
    for name in sorted({line["study"] for line in lines}):
        exchanges = [line for line in lines if line["study"] == name and "ids" in line]
        try:
            findings += [f"{name}: {found}" for found in _audit_study(client, name, exchanges)]
        except swarmtell.SwarmtellError as error:
            findings.append(f"{name}: {error}")
    return findings


def _audit_study(client, name, exchanges):
    study = client.study(name)
    history = study.history()
    ids = history.ids.tolist()
    points = dict(zip(ids, history.x.tolist(), strict=True))
    tellers = dict(zip(ids, history.workers, strict=True))
    if len(points) != len(ids):
        yield "a result is stored twice"
    if not len(ids) == study.status().evaluations == BUDGET:
        yield f"the budget is not exact: {len(ids)} results"
    accepted = Counter()
    for line in exchanges:
        for candidate, x in zip(line["ids"], line["x"], strict=True):
            if points.setdefault(candidate, x) != x:
                yield f"id {candidate} meant two points"
        for candidate, outcome in zip(line["ids"], line.get("outcomes", ()), strict=False):
            accepted[candidate] += outcome == "accepted"
            if outcome == "unknown" or candidate not in tellers:
                yield f"the result of {candidate} is lost"
            elif outcome == "accepted" and tellers[candidate] != line["worker"]:
                yield f"the accepted result of {candidate} was replaced"
    if max(accepted.values(), default=0) > 1:
        yield "a result was accepted twice"
    if spec_of(name).get("mode") != "async" and fingerprint(study) != _undisturbed(client, name):
        yield "the history differs from an undisturbed run's"


def _undisturbed(client, name):
    study = client.study(f"undisturbed {name}", spec_of(name))
    for batch in study.batches(BUDGET):
        batch.tell(*evaluate(batch.x))
    return fingerprint(study)
