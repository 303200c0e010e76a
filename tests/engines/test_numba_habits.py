"""Users' rules that use NumPy or cannot be compiled, and Numba's settings for debugging."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, ROOT, census

import ibm_migration as ibm

SHORT = {"years": 4, "scale": 0.2}
TABLE = {"a": 1.0}


def interpolated(shape, density, b, c):
    parts = np.zeros(2)
    parts[1] = np.interp(b * density, [0.0, 10.0], [1.0, 0.1])
    return parts.sum()


@pytest.mark.portable
def test_a_rule_may_make_arrays():
    rules = {"fertility": interpolated}
    agents = ibm.AgentEngine(ibm.load("steelhead", SHORT | {"seed": 1}), rules=rules)
    agents.run_model()
    fish = census("steelhead", SHORT, rules=rules)["fish"]
    assert np.array_equal(fish, agents.datacollector.series()["fish"])
    assert not np.array_equal(fish, census("steelhead", SHORT)["fish"])


def reads_a_dict(shape, density, b, c):
    factor = 1 / (1 + b * density)
    return factor * TABLE["a"]  # at fault


def mean_of(value):
    values = [value]
    return pd.Series(values).mean()  # at fault


def calls_pandas(shape, density, b, c):
    return mean_of(b)


def imports(shape, density, b, c):
    load = b * density
    import math  # at fault

    return math.exp(-load)


@pytest.mark.parametrize(
    ("function", "holder"), [(reads_a_dict,) * 2, (calls_pandas, mean_of), (imports,) * 2]
)
@pytest.mark.portable
def test_a_rule_that_cannot_be_compiled_gets_a_short_message_with_its_line(function, holder):
    lines, first = inspect.getsourcelines(holder)
    number = first + next(n for n, line in enumerate(lines) if "# at fault" in line)
    with pytest.raises(ibm.InputError) as refusal:
        census("steelhead", SHORT, rules={"fertility": function})
    message = str(refusal.value)
    assert f"line {number} of test_numba_habits.py" in message and 'engine="agents"' in message
    assert len(message) < 400 and "\n" not in message


def python_with(setting, script):
    environment = os.environ | {setting: "1"}
    line = [sys.executable, "-c", script]
    return subprocess.run(line, env=environment, cwd=ROOT / "tests", capture_output=True, text=True)


OVERRUN = """
import numpy as np
from helpers import census
def overruns(shape, density, b, c):
    return np.ones(3)[3 + int(b)]
print(census("steelhead", {"years": 4, "scale": 0.2})["fish"].tolist())
census("steelhead", {"years": 4}, rules={"fertility": overruns})
"""


@pytest.mark.long
def test_bounds_checks_leave_the_fish_as_they_are_and_find_an_overrun():
    found = python_with("NUMBA_BOUNDSCHECK", OVERRUN)
    assert found.stdout.strip() == str(census("steelhead", SHORT)["fish"].tolist())
    assert "IndexError" in found.stderr and "with your rules fertility" in found.stderr


@pytest.mark.long
def test_no_preset_reads_beyond_an_array():
    sizes = "{name: census(name, {'years': 4})['fish'].tolist() for name in ibm.presets()}"
    script = f"import ibm_migration as ibm; from helpers import census; print({sizes})"
    found = python_with("NUMBA_BOUNDSCHECK", script)
    expected = {name: census(name, {"years": 4})["fish"].tolist() for name in ibm.presets()}
    assert found.stdout.strip() == str(expected), found.stderr


@pytest.mark.long
@pytest.mark.parametrize("preset", ["straying-sexual", "teno"])
def test_without_the_compiler_the_agents_run_and_the_arrays_say_so(preset, tmp_path):
    line = [*COMMAND, "run", preset, "--years=3", "--set=scale=0.05", "--seed=1", "--no-report"]
    options = {"env": os.environ | {"NUMBA_DISABLE_JIT": "1"}, "capture_output": True, "text": True}
    refused = subprocess.run([*line, f"--out={tmp_path}"], **options)
    assert refused.returncode == 2 and 'engine="agents"' in refused.stderr
    found = subprocess.run([*line, "--engine=agents", f"--out={tmp_path}"], **options)
    assert found.returncode == 0, found.stderr
    expected = census(preset, {"years": 3, "scale": 0.05})["fish"].ravel()
    assert pd.read_csv(tmp_path / "timeseries.csv")["fish"].tolist() == expected.tolist()
