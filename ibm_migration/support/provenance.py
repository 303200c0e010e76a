"""This module identifies the software versions and the source code that produced a result."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version

from ibm_migration.support.version import __version__

PACKAGE = Path(__file__).parents[1]
# A change to any of these folders and files can change the results of a run.
_RESULT_SOURCES = (
    "scenario",
    "machinery",
    "biology",
    "engines",
    "reference",
    "analysis",
    "study/replicate.py",
    "study/replicate_findings.py",
    "study/worker_batches.py",
)


@cache
def versions() -> dict[str, str]:
    """Return the versions of this package, Python, Mesa, NumPy and Numba."""
    libraries = {name: metadata.version(name) for name in ("mesa", "numpy", "numba")}
    return {"ibm-migration": __version__, "python": python_version(), **libraries}


@cache
def source_digest(*parts: str) -> str:
    """Return a SHA-256 hash of parts of the package's source code, ignoring line endings.

    Each part is a folder, a file or a glob pattern, relative to the package.
    """
    digest = hashlib.sha256()
    for part in parts:
        sources = [*PACKAGE.glob(f"{part}/**/*.py"), *filter(Path.is_file, PACKAGE.glob(part))]
        if not sources:  # Skipping the part would hide every later edit to it.
            raise FileNotFoundError(f"{PACKAGE / part}: holds no source. Has it moved?")
        for path in sorted(sources, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


@cache
def results_digest() -> str:
    """Return a hash of the code and the random samplers that determine a simulation's results.

    Installations with the same hash give the same results for one scenario and seed.
    """
    import numpy as np

    # NumPy may change its samplers between releases, so some draws are part of the hash.
    rng = np.random.default_rng(0)
    draws = [rng.random(9), rng.standard_normal(999), rng.permutation(99)]
    text = source_digest(*_RESULT_SOURCES) + str(np.concatenate(draws).round(6).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]
