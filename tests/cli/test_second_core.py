"""The command line writes the same files whatever number of cores it uses."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import COMMAND

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)


def start(folder, *arguments):
    return subprocess.Popen(
        [*COMMAND, "run", *arguments, "--seed=1", f"--out={folder}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.long
def test_one_core_and_two_write_the_same_files(tmp_path):
    written = []
    for jobs in ("1", "2"):
        process = start(tmp_path / jobs, "steelhead", "--years=60", f"--jobs={jobs}")
        printed = process.communicate()[0]
        assert process.returncode == 0
        files = sorted(path for path in (tmp_path / jobs).rglob("*") if path.is_file())
        written.append((printed, {path.name: path.read_bytes() for path in files}))
    assert written[0] == written[1] and len(written[0][1]) > 7
