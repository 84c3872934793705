"""The workflow where only Snakemake is installed, as the workflow catalog deploys it."""

import shutil
import subprocess

import pytest

from mdcdna.workflow import PROJECT

DEPLOYED = """
import sys
sys.modules.update(dict.fromkeys(["Bio", "click", "isal", "numba", "numpy", "pysam", "tqdm"]))

configfile: "config/config.yaml"

module mdcdna:
    snakefile: github("owner/mdcdna", path="workflow/Snakefile", tag="v1", host="git.invalid")
    config: config

use rule * from mdcdna
"""


@pytest.fixture
def deployed(lab, tmp_path, monkeypatch):
    """git is told to take that host's repositories from a folder, and to use no network."""
    repository = tmp_path / "host" / "owner" / "mdcdna"
    for name in ("envs", "mdcdna", "workflow"):
        shutil.copytree(PROJECT / name, repository / name, ignore=lambda *_: ["__pycache__"])
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@git.invalid"]
    for command in ("init -q", "add .", "commit -qm all", "tag v1"):
        subprocess.run([*git, *command.split()], check=True)
    for name, value in {
        "GIT_ALLOW_PROTOCOL": "file",
        "GIT_CONFIG_COUNT": "1",
        "GIT_CONFIG_KEY_0": f"url.{tmp_path}/host/.insteadOf",
        "GIT_CONFIG_VALUE_0": "https://git.invalid/",
        "GITHUB_TOKEN": "",
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }.items():
        monkeypatch.setenv(name, value)
    shutil.copytree(PROJECT / "config", lab.folder / "config")
    lab.snakefile = lab.write("workflow/Snakefile", DEPLOYED)
    return lab


def test_a_deployed_module_plans_jobs_that_run_its_own_copy_of_the_package(deployed):
    plan = deployed.snakemake("--dry-run", "--printshellcmds")
    assert "Add `--sdm conda`" in plan and "stage verify" in plan
    [launcher] = deployed.folder.glob(".snakemake/mdcdna/*/mdcdna/__main__.py")
    assert str(launcher.relative_to(deployed.folder)) in plan
