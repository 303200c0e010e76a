"""Which files of an output folder we wrote, and whether they are still as we wrote them."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from ibm_migration.support import files

NAME = ".written.json"
# A study's runs are too many to list. Their names vouch for them.
_RUNS = f"results/{'[0-9a-f]' * 16}-*-*.parquet"


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def matching(folder: Path, patterns: Iterable[str]) -> list[str]:
    found = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return [path.relative_to(folder).as_posix() for path in found]


class Manifest:
    """`writes` has the patterns of the names that the command at hand gives its files."""

    def __init__(self, folder: Path, writes: Iterable[str] = ()) -> None:
        self.folder = folder
        # By name, the digests that the file may have: two while it is being replaced, and none
        # if it comes from a release that kept no manifest.
        self.digests: dict[str, list[str]] = {}
        if listed := _json_in(folder / NAME).get("files"):
            inside = (name for name in listed if (folder / name).is_relative_to(folder))
            self.digests = {name: listed[name] for name in inside if ".." not in name}
        elif _holds_unlisted_results(folder):
            self.digests = {name: [] for name in matching(folder, writes)}
            if "points" in _json_in(folder / "study.json"):
                self.digests["study.json"] = [digest_of(folder / "study.json")]
        self._runs = set(matching(folder, [_RUNS])) if "study.json" in self.digests else set()

    def names(self) -> list[str]:
        """Of the files that we wrote and that are still there, edited or not."""
        return [name for name in self.digests if (self.folder / name).is_file()] + sorted(
            self._runs
        )

    def is_intact(self, name: str) -> bool:
        path, digests = self.folder / name, self.digests.get(name)
        return name in self._runs or bool(digests and path.is_file() and digest_of(path) in digests)

    def is_unchecked(self, name: str) -> bool:
        """Whether it is of our making, but may have been edited for all that we know."""
        return self.digests.get(name) == []

    def save(self) -> None:
        listed = {name: one for name, one in sorted(self.digests.items()) if not is_a_run(name)}
        files.write_text(self.folder / NAME, files.to_json({"format": 1, "files": listed}))


def is_a_run(name: str) -> bool:
    return Path(name).match(_RUNS)


def _json_in(path: Path) -> dict:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _holds_unlisted_results(folder: Path) -> bool:
    summary, study = _json_in(folder / "summary.json"), _json_in(folder / "study.json")
    return (
        ("format" in summary and ("versions" in summary or "how_read" in summary))
        or ("format" in study and "points" in study)
        or len(matching(folder, ["portfolio-effects.csv", "portfolio-rivers.csv"])) == 2
    )
