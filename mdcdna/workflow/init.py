"""Make a working folder."""

from pathlib import Path

from mdcdna.support.atomic import atomic_file
from mdcdna.support.errors import MdcdnaError
from mdcdna.workflow import PROJECT

_COPIED = ("config", "profiles")
_SNAKEFILE = b"""\
# Run `snakemake --cores 16` here. The settings are in config/config.yaml.

from mdcdna.workflow import SNAKEFILE


# The rules come from the installed package, so they always match its commands.
include: SNAKEFILE


rule default:
    input:
        rules.all.input,
    default_target: True
"""


def make_working_folder(folder: Path, overwrite: bool = False) -> None:
    """Write the Snakefile, config and profiles, or nothing if that would replace an edited one."""
    contents = {folder / "Snakefile": _SNAKEFILE}
    for name in _COPIED:
        for source in sorted((PROJECT / name).rglob("*")):
            if source.is_file():
                contents[folder / source.relative_to(PROJECT)] = source.read_bytes()
    changed = [
        str(path) for path in contents if path.exists() and path.read_bytes() != contents[path]
    ]
    if changed and not overwrite:
        raise MdcdnaError(
            f"this would replace {', '.join(changed)}, so nothing was written.\n"
            "Choose another folder, or pass --force to lose what was changed there."
        )
    for path, content in contents.items():
        if not path.exists() or str(path) in changed:  # a new time would make jobs run again
            with atomic_file(path) as draft:
                draft.write_bytes(content)
