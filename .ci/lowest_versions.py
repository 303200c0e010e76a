"""Print the lowest version that pyproject.toml allows of each library, as pip's constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    minimum = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if minimum is None:
        raise SystemExit(f"pyproject.toml: {requirement} states no minimum version")
    print(f"{minimum[1]}=={minimum[2]}")
