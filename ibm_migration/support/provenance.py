"""The software versions and the source code that produced a result."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from platform import python_version

from ibm_migration.support.version import RESULTS_NUMBER, __version__

PACKAGE = Path(__file__).parents[1]


@cache
def versions() -> dict[str, str]:
    """Return the versions of this package and its results, Python, Mesa, NumPy and Numba."""
    own = {"ibm-migration": __version__, "results": str(RESULTS_NUMBER)}
    libraries = {name: metadata.version(name) for name in ("mesa", "numpy", "numba")}
    return own | {"python": python_version(), **libraries}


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
def samplers_digest() -> str:
    """Return a hash of some of NumPy's random draws, which may change between its versions."""
    import numpy as np

    rng = np.random.default_rng(0)
    draws = [rng.random(9), rng.standard_normal(999), rng.permutation(99)]
    draws.append(rng.binomial([100, 3000], [0.4, 0.02], (50_000, 2)).sum(axis=0))
    return hashlib.sha256(str(np.concatenate(draws).round(6).tolist()).encode()).hexdigest()[:12]


def results_digest() -> str:
    """Return a label that two installations share if their runs may be mixed in one study."""
    return f"{__version__} {RESULTS_NUMBER} {samplers_digest()}"
