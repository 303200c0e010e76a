"""How long a logger's file takes to load, beside pandas reading it and averaging it by day."""

import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import ibm_migration as ibm
from ibm_migration.scenario import input_files

READINGS_A_DAY = 96


def write_readings(path: Path, years: int) -> None:
    times = pd.date_range("1920-01-01", periods=years * 365 * READINGS_A_DAY, freq="15min")
    noise = np.random.default_rng(1).normal(0, 1, len(times))
    degrees = 10 - 6 * np.cos(2 * np.pi * times.dayofyear / 365) + noise
    pd.DataFrame({"Date Time": times, "Temp, °C": degrees.round(3)}).to_csv(path, index=False)


def with_pandas(path: Path) -> None:
    pd.read_csv(path, parse_dates=["Date Time"], index_col="Date Time").resample("D").mean()


def as_a_driver(path: Path) -> None:
    input_files._recently_read.clear()
    ibm.load("two-sexes", {"drivers": [{"name": "temperature", "file": str(path)}]})


def seconds(read, path: Path) -> float:
    began = time.perf_counter()
    read(path)
    return time.perf_counter() - began


def reading() -> None:
    for years, rounds in ((10, 9), (100, 3)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "logger.csv"
            write_readings(path, years)
            pairs = [
                (seconds(as_a_driver, path), seconds(with_pandas, path)) for _ in range(rounds)
            ]
            tracemalloc.start()
            as_a_driver(path)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
        print(
            f"{years} years of readings every 15 minutes: {ours:.2f} s, which is "
            f"{ours / theirs:.1f}× the time of pandas, and {peak:.0f} MB of Python's memory",
            flush=True,
        )
