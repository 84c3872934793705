"""`python -m mdcdna`.

The workflow's rules run this file by its path. They then get the code that Snakemake loaded, also
in a conda environment that holds nothing but the dependencies.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def import_own_package() -> None:
    # Adding the parent to sys.path would bring in its other packages, built for another Python.
    spec = PathFinder.find_spec("mdcdna", [str(Path(__file__).resolve().parents[1])])
    assert spec and spec.loader
    sys.modules["mdcdna"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["mdcdna"])


if __name__ == "__main__":
    if not __package__:
        import_own_package()
    from mdcdna.cli import main

    sys.exit(main())
