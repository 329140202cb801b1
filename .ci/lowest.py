"""Print the requirements in pyproject.toml, with those of the light extras, each pinned to its lowest version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name in ("excel", "plot", "sklearn") for each in project["optional-dependencies"][name]]
for requirement in [*project["dependencies"], *extras]:
    print(re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", requirement))
