"""What made a result: the versions, and a digest of all code that decides one."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version

from ibm_migration.support.version import __version__

PACKAGE = Path(__file__).parents[1]
_DECIDING = (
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
    libraries = {name: metadata.version(name) for name in ("mesa", "numpy", "numba")}
    return {"ibm-migration": __version__, "python": python_version(), **libraries}


@cache
def source_digest(*parts: str) -> str:
    """Of the package's folders, files or patterns of these names, whatever their line ends."""
    digest = hashlib.sha256()
    for part in parts:
        sources = [*PACKAGE.glob(f"{part}/**/*.py"), *filter(Path.is_file, PACKAGE.glob(part))]
        if not sources:  # a digest of nothing would hide every later edit
            raise FileNotFoundError(f"{PACKAGE / part}: holds no source. Has it moved?")
        for path in sorted(sources, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


@cache
def results_digest() -> str:
    """Equal wherever one scenario and seed give the same results."""
    import numpy as np

    # NumPy may change its samplers between releases, and this notices if it does.
    rng = np.random.default_rng(0)
    draws = [rng.random(9), rng.standard_normal(999), rng.permutation(99)]
    text = source_digest(*_DECIDING) + str(np.concatenate(draws).round(6).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]
