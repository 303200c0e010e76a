"""What made a result: the versions, and a digest of all code that decides one."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version

from ibm_migration.version import __version__

PACKAGE = Path(__file__).parent
_DECIDING = (
    "scenario",
    "machinery",
    "biology",
    "engines",
    "reference",
    "analysis",
    "study/replicate.py",
    "study/examining.py",
)


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("mesa", "numpy", "numba")}
    return {"ibm-migration": __version__, "python": python_version(), **libraries}


@cache
def source_digest(*parts: str) -> str:
    """Of the package's folders or files of these names, whatever their line ends."""
    found = [path for part in parts for path in [*(PACKAGE / part).rglob("*.py"), PACKAGE / part]]
    sources = sorted((path for path in found if path.is_file()), key=Path.as_posix)
    return hashlib.sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in sources)).hexdigest()


@cache
def results_digest() -> str:
    """Equal wherever one scenario and seed give the same results."""
    import numpy as np

    # NumPy may change its samplers between releases, and this notices if it does.
    rng = np.random.default_rng(0)
    draws = [rng.random(9), rng.standard_normal(999), rng.binomial(500, np.linspace(0, 1, 99))]
    text = source_digest(*_DECIDING) + str(np.concatenate(draws).round(6).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]
