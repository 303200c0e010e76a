"""Every script in scenarios/ runs to its end, with its studies cut down to a few short runs."""

import runpy

import matplotlib
import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import ibm_migration as ibm
from ibm_migration.study.grid import parse_values

SMALL = {"years": 60, "jobs": 1, "report": False, "progress": False}


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "scenarios").glob("*.py")))
def test_script(script, monkeypatch, tmp_path):
    sweep, run = ibm.sweep, ibm.run

    def small_sweep(scenario, vary, set=None, **options):
        axes = {k: parse_values(k, v) if isinstance(v, str) else list(v) for k, v in vary.items()}
        ends = {
            key: values if len(values) < 3 else [values[0], values[-1]]
            for key, values in axes.items()
        }
        years = min(options.get("years", 60), 60)
        study = sweep(scenario, ends, set, **options | SMALL | {"replicates": 1, "years": years})
        assert not study.errors
        return study

    monkeypatch.setattr(ibm, "sweep", small_sweep)
    monkeypatch.setattr(
        ibm, "run", lambda *a, **options: run(*a, **options | SMALL | {"replicates": 1})
    )
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with plt.rc_context():
        names = runpy.run_path(str(ROOT / "scenarios" / script))
    plt.close("all")
    assert list((tmp_path / names["OUT"]).rglob("sweep.csv"))
