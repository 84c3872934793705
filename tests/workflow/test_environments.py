"""Installs: the lists of dependencies and the rules' launcher."""

import shutil
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from mdcdna.workflow import LAUNCHER, PROJECT

DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]


def test_every_dependency_is_pinned_within_its_range():
    lines = [
        line for path in PROJECT.glob("envs/requirements*") for line in path.read_text().split("\n")
    ]
    pins = dict(line.split("==") for line in lines if line and not line.startswith("#"))
    extras = [line for extra in DECLARED["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, DECLARED["dependencies"] + extras):
        if not requirement.marker:
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_conda_environment_has_the_same_ranges():
    conda = yaml.safe_load((PROJECT / "envs/mdcdna.yaml").read_text())["dependencies"]
    as_pip = {line.replace(" ", "").replace("python-", "").replace("-base", "") for line in conda}
    wanted = {line for line in DECLARED["dependencies"] if ";" not in line}
    wanted -= {line for line in wanted if line.startswith("snakemake")}
    assert as_pip == {*wanted, f"python{DECLARED['requires-python']}"}


def test_the_launcher_runs_the_package_beside_it(tmp_path):
    copy = shutil.copytree(
        LAUNCHER.parent, tmp_path / "mdcdna", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (copy / "__init__.py").open("a") as source:
        source.write("__version__ = 'the copy'\n")
    (tmp_path / "click.py").write_text("raise SystemExit('a neighbour was imported')")
    command = [sys.executable, "-P", copy / "__main__.py", "--version"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "mdcdna the copy\n"
