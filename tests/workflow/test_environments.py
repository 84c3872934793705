"""Installs: the lists of dependencies, the rules' launcher, and the cache of kernels."""

import shutil
import subprocess
import sys
import tomllib

import pytest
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
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_conda_environment_has_the_same_ranges():
    conda = yaml.safe_load((PROJECT / "envs/mdcdna.yaml").read_text())["dependencies"]
    as_pip = {line.replace(" ", "").replace("python-", "").replace("-base", "") for line in conda}
    wanted = {line for line in DECLARED["dependencies"] if not line.startswith("snakemake")}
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


@pytest.mark.parametrize("home", ["home", "unwritable"])
def test_an_unwritable_install_compiles_once(tmp_path, home):
    (tmp_path / "tiny.py").write_text(
        "from mdcdna.numeric.jit import kernel\n"
        "from mdcdna.support.progress import show_progress\n"
        "def double(number): return 2 * number\n"
        "show_progress(True); kernel(double)(1)\n"
    )
    for name in ("__pycache__", "unwritable"):  # a file in a folder's place stops even root
        (tmp_path / name).touch()
    environment = {"HOME": str(tmp_path / home), "TMPDIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "tiny.py"]
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr and second.stderr == ""
