"""What can be checked here of an installation elsewhere."""

import re
import runpy
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def ray_among(lines, **machine):
    wanted = [Requirement(line) for line in lines if re.match(r"ray\W", line)]
    (found,) = (need.specifier for need in wanted if not need.marker or need.marker.evaluate(machine))
    return found


@pytest.mark.parametrize(
    ("system", "processor", "is_intel_mac"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False), ("win32", "AMD64", False)],
)
def test_each_machine_is_given_a_ray_that_has_wheels_for_it(system, processor, is_intel_mac):
    machine = {"sys_platform": system, "platform_machine": processor}
    allowed = ray_among(PROJECT["dependencies"], **machine)
    (pin,) = ray_among((ROOT / "tools/constraints.txt").read_text().splitlines(), **machine)
    assert pin.version in allowed
    assert (pin.version == "2.49.2") == is_intel_mac  # the last with wheels for them
    assert all(version in allowed for version in ("2.49.2", "2.55.1", "2.99.0"))


def test_the_same_pythons_are_named_everywhere():
    minors = [minor for minor in range(30) if f"3.{minor}" in SpecifierSet(PROJECT["requires-python"])]
    pythons = [f"3.{minor}" for minor in minors]
    assert [line.rpartition(" ")[2] for line in PROJECT["classifiers"] if "Python :: 3." in line] == pythons
    script = (ROOT / "tools/with-venv").read_text()
    assert re.findall(r"python(3\.\d+)", script) == pythons[::-1]
    assert f"(3, {minors[0]}) <= sys.version_info < (3, {minors[-1] + 1})" in script
    for text in (script, (ROOT / "README.md").read_text()):
        assert f"Python {pythons[0]} to {pythons[-1]}" in text


def test_the_lowest_versions_replace_the_tested_ones():
    lowest_constraints = runpy.run_path(str(ROOT / "tools/lowest_versions.py"))["lowest_constraints"]
    tested = ["# A comment.", "Jinja2==3.1.6", "pytest==9.2.0", 'ray==2.61.0; sys_platform != "darwin"']
    assert lowest_constraints(["jinja2>=3.1", "ray>=2.49.2"], tested) == ["jinja2==3.1", "ray==2.49.2", "pytest==9.2.0"]
    with pytest.raises(SystemExit, match="rich has no plain lower bound"):
        lowest_constraints(["rich"], tested)
