"""Prints constraints for pip: each dependency at the lowest version that pyproject.toml allows.

All other packages, such as the test tools, keep their versions from constraints.txt.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def lowest_constraints(dependencies: list[str], tested: list[str]) -> list[str]:
    lowest = {}
    for dependency in dependencies:
        bound = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?", dependency)
        if not bound:
            raise SystemExit(f"pyproject.toml: {dependency} has no plain lower bound. Write it as name>=version.")
        lowest[bound[1].lower()] = bound[2]
    others = [line for line in tested if "==" in line and line.partition("==")[0].lower() not in lowest]
    return [f"{name}=={version}" for name, version in lowest.items()] + others


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tested = (ROOT / "tools/constraints.txt").read_text().splitlines()
    print(*lowest_constraints(project["dependencies"], tested), sep="\n")
