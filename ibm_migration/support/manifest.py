"""The record of which files in an output folder the program wrote.

The record (the manifest) keeps a digest of each file's contents, which shows whether the file has
been edited since.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from ibm_migration.support import files

NAME = ".written.json"
# A study has too many run files to list, so they are recognised by the pattern of their names.
_RUN_FILE_PATTERN = f"results/{'[0-9a-f]' * 16}-*-*.parquet"


def digest_of(path: Path) -> str:
    """Return the first 16 hexadecimal digits of the SHA-256 hash of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def matching_files(folder: Path, patterns: Iterable[str]) -> list[str]:
    """Return the paths that match any of the glob patterns, relative to the folder."""
    found = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return [path.relative_to(folder).as_posix() for path in found]


class Manifest:
    """The list of the files that the program wrote in one folder, with their digests."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        listed = _read_json_object(folder / NAME).get("files") or {}
        inside = (name for name in listed if (folder / name).is_relative_to(folder))
        # This maps each file's name to its valid digests. A file has two while it is being
        # replaced.
        self.digests: dict[str, list[str]] = {
            name: listed[name] for name in inside if ".." not in name
        }
        self._runs = (
            set(matching_files(folder, [_RUN_FILE_PATTERN]))
            if "study.json" in self.digests
            else set()
        )

    def names(self) -> list[str]:
        """Return the names of the existing files that the program wrote, edited or not."""
        return [name for name in self.digests if (self.folder / name).is_file()] + sorted(
            self._runs
        )

    def is_intact(self, name: str) -> bool:
        """Return whether the program wrote this file and it is unchanged.

        A study's run files have no digests, and always count as unchanged.
        """
        path, digests = self.folder / name, self.digests.get(name)
        return name in self._runs or bool(digests and path.is_file() and digest_of(path) in digests)

    def save(self) -> None:
        listed = {name: one for name, one in sorted(self.digests.items()) if not is_run_file(name)}
        files.write_text(self.folder / NAME, files.to_json({"format": 1, "files": listed}))


def is_run_file(name: str) -> bool:
    """Return whether the name is that of a file of a study's stored runs."""
    return Path(name).match(_RUN_FILE_PATTERN)


def _read_json_object(path: Path) -> dict:
    """Return the JSON object in a file, or an empty dict if there is no readable one."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
