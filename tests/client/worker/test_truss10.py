import json
import subprocess
import sys

import pytest

from support.processes import ROOT

BEST_KNOWN = (30.5218, 0.1, 23.1999, 15.2229, 0.1, 0.5514, 7.4572, 21.0364, 21.5284, 0.1)


def test_the_best_known_truss_has_its_published_weight_and_touches_the_limits(tmp_path):
    params = {f"area[{bar}]": area for bar, area in enumerate(BEST_KNOWN)}
    (tmp_path / "params.json").write_text(json.dumps(params))
    program = ROOT / "client/examples/truss10/truss.py"
    subprocess.run([sys.executable, "-S", program], cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["objective"] == pytest.approx(5060.85, abs=0.01)
    assert max(map(abs, results["stress"])) == pytest.approx(25, abs=1e-3)
    assert min(results["displacement"]) == pytest.approx(-2, abs=1e-4)
