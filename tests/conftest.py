import math
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

from ibm_migration.cli import main
from ibm_migration.engines.arrays import Arrays
from ibm_migration.support.process_setup import collect_garbage_rarely

collect_garbage_rarely()
Arrays.LONG_WORK = 0
Arrays.LARGE_STOCK = math.inf  # compiling for each scenario takes longer than these short runs
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a scenario takes many minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# `make quick` leaves out the files that start browsers, processes or long runs.
SLOW = {
    "advice", "browser", "calibrate", "cluster", "decisions", "docs", "engines", "every_key",
    "fisheries", "folders", "hindcast", "large_stocks", "length", "limits", "observed", "user_code",
    "project", "real_rivers", "sampling", "salmonid", "scripts", "second_core",
    "simulation_adaptation", "simulation_lifespan", "simulation_migration", "stored_work", "sweep",
    "balanced", "numba_habits", "reported_studies", "shared_past", "stated_claims", "today",
    "verdicts", "watershed", "families", "yearly", "initial_state", "released_studies",
    "snapshots",
}  # fmt: skip


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem.removeprefix("test_") in SLOW and not item.get_closest_marker("quick"):
            item.add_marker("slow")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in an empty folder. Gives the exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["ibm-migration", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return call
