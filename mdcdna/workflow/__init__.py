"""Where the Snakemake workflow is. Working folders import `SNAKEFILE`, so that name is public."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries the checkout's folders inside the package.
PROJECT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent
SNAKEFILE = str(PROJECT / "workflow" / "Snakefile")
LAUNCHER = _PACKAGE / "__main__.py"
