"""`mdcdna.encode`."""

import json
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mdcdna.api.calls import PathLike, primer_pair, several, working
from mdcdna.archive.table import name_problem
from mdcdna.formats.encode import Output, encode_files, place_pool
from mdcdna.formats.settings import settings_from
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME


class Pool:
    """What `encode` returns. Changing `oligos` or `manifest` does not change what is written."""

    def __init__(self, fasta: bytes, manifest: str) -> None:
        self._fasta, self._manifest = fasta, manifest
        self.oligos: list[str] = fasta.decode().split()[1::2]
        self.manifest: dict[str, Any] = json.loads(manifest)

    def __repr__(self) -> str:
        tag, length = self.manifest["tag"], self.manifest["oligo_length"]
        return f"<Pool {tag}: {len(self.oligos):,} oligos of {length} nt>"

    def write(self, folder: PathLike, *, force: bool = False) -> None:
        """Write oligos.fasta and manifest.json. Only `force` replaces a different pool."""
        manifest = json.loads(self._manifest)

        def write(output: Output) -> dict[str, Any]:
            output(self._fasta)
            return manifest

        place_pool(Path(folder), manifest["tag"], len(self._fasta), write, force)


def encode(
    files: Mapping[str, bytes] | PathLike | Iterable[PathLike],
    *,
    profile: str | None = None,
    redundancy: float | None = None,
    density: float | None = None,
    oligos: int | None = None,
    oligo_length: int | None = None,
    primers: Sequence[str] | None = None,
    no_primers: bool = False,
    compress: bool = True,
    solid: bool = False,
    forbid: str | Iterable[str] = (),
    progress: bool = False,
) -> Pool:
    """Turn files into oligos. Give their contents by name, or the paths of files and folders."""
    options = {
        "profile": profile,
        "redundancy": redundancy,
        "density": density,
        "oligos": oligos if oligos is None else operator.index(oligos),
        "oligo_length": oligo_length if oligo_length is None else operator.index(oligo_length),
        "primers": primers and primer_pair(primers),
        "no_primers": no_primers,
        "compress": bool(compress),
        "solid": bool(solid),
        "forbid": several(forbid),
    }
    settings = settings_from({key: value for key, value in options.items() if value is not None})
    with working(progress) as folder:
        encode_files(_paths_of(files, folder / "files"), folder / "pool", settings)
        manifest = (folder / "pool" / MANIFEST_NAME).read_text("utf-8")
        return Pool((folder / "pool" / OLIGOS_NAME).read_bytes(), manifest)


def _paths_of(
    files: Mapping[str, bytes] | PathLike | Iterable[PathLike], folder: Path
) -> list[Path]:
    """Return the paths to store, once any contents are written into `folder`."""
    if isinstance(files, bytes | bytearray):
        raise TypeError('give the bytes a name, as in {"note.txt": b"hello"}')
    if not isinstance(files, Mapping):
        return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    for name, content in files.items():
        if not isinstance(name, str) or isinstance(content, str | int):
            raise TypeError(f"files must map names to bytes, and {name!r} does not")
        if problem := name_problem(name):
            raise SettingError(f"the name {name!r} {problem}. Rename it.")
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("xb") as file:
                file.write(content)
        except (FileExistsError, NotADirectoryError) as error:
            raise MdcdnaError(f"the name {name!r} clashes with another. Rename one.") from error
    return [folder / top for top in dict.fromkeys(name.partition("/")[0] for name in files)]
