"""A look at the disk before a large write."""

import shutil
from pathlib import Path

from mdcdna.support.errors import MdcdnaError


def check_free_space(folder: Path, needed: int) -> None:
    """Raise unless the folder's disk has `needed` bytes free. The folder need not exist yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise MdcdnaError(f"{existing} is a file, not a folder. Choose another output folder.")
    usage = shutil.disk_usage(existing)
    if usage.total and needed > usage.free:  # some network file systems report no sizes
        raise MdcdnaError(
            f"{folder} needs {needed:,} bytes, and its disk has {usage.free:,} free. "
            "Make room or choose another output folder, and run again."
        )
