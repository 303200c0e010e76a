"""The command line gives parts of a lone run to copies of its process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, wait_until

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


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_one_core_and_two_write_the_same_files(tmp_path):
    written = []
    for jobs in ("1", "2"):
        process = start(tmp_path / jobs, "steelhead", "--years=60", f"--jobs={jobs}")
        printed = process.communicate()[0]
        assert process.returncode == 0
        files = sorted(path for path in (tmp_path / jobs).rglob("*") if path.is_file())
        written.append((printed, {path.name: path.read_bytes() for path in files}))
    assert written[0] == written[1] and len(written[0][1]) > 7


def test_an_error_in_the_second_process_reads_as_any_other(tmp_path):
    process = start(tmp_path, "steelhead", "--years=20", "--set=scale=1e6")
    message = process.communicate()[1]
    assert process.returncode == 2 and "Traceback" not in message
    assert "Error: steelhead: max_fish: the run would start with" in message


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL, "child"])
def test_no_process_outlives_a_blow(tmp_path, blow):
    process = start(tmp_path, "strikes-back", "--years=100000", "--set=scale=50000", "--no-report")
    wait_until(lambda: len(children(process)) == 2)
    copies = children(process)
    if blow == "child":
        for pid in copies:
            os.kill(int(pid), signal.SIGKILL)
    else:
        process.send_signal(blow)
    message = process.communicate(timeout=60)[1]
    assert process.returncode != 0 and "Traceback" not in message
    assert ("a process was killed" in message) == (blow == "child")
    wait_until(lambda: not any(map(is_running, copies)), seconds=10)
