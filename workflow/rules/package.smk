# Import the mdcdna package from wherever these rules came from, so that it need not be installed.
# What the rules import of it needs only Snakemake's own dependencies.

import io
import runpy
import sys
import tempfile
import zipfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.sourcecache import HostingProviderFile, LocalGitFile, LocalSourceFile


def export_from_git(repository, project):
    """Snakemake keeps only a bare clone. Unpack its files where every job can see them."""
    tree = repository.git.rev_parse(f"{project.ref}:{project.path.removesuffix('.')}")
    folder = Path(".snakemake", "mdcdna", tree).resolve()
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        repository.archive(archive := io.BytesIO(), tree, format="zip")
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            zipfile.ZipFile(archive).extractall(draft := Path(scratch, tree))
            with suppress(OSError):  # another Snakemake was quicker
                draft.rename(folder)
    return folder


def find_package(project):
    """`project` is the folder that holds workflow/. None if the package is not with it."""
    if isinstance(project, HostingProviderFile):
        folder = export_from_git(project.hosted_repo.repo, project)
    elif isinstance(project, LocalGitFile):
        from git import Repo

        folder = export_from_git(Repo(project.repo_path), project)
    elif isinstance(project, LocalSourceFile):
        folder = Path(project).resolve()
    else:
        return None
    package = folder.parent if folder.name == "_project" else folder / "mdcdna"
    return package if (package / "__main__.py").is_file() else None


if "mdcdna" not in sys.modules:
    if package := find_package(workflow.current_basedir.join("../..")):
        runpy.run_path(str(package / "__main__.py"))["import_own_package"]()
    elif not find_spec("mdcdna"):
        raise WorkflowError(
            "These rules need the mdcdna package, which is neither beside them nor installed. "
            "Name them with github(), gitlab() or a path into a whole checkout."
        )
