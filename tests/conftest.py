import math
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

from ibm_migration.cli import main
from ibm_migration.engines.arrays import Arrays
from ibm_migration.support.process import collect_garbage_rarely

collect_garbage_rarely()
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
