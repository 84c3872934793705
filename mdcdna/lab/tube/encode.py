"""`encode --each`: a pool for every entry of a folder, and a catalogue of them all."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna.formats import tube_primers
from mdcdna.formats.catalogue import CATALOGUE_NAME
from mdcdna.formats.encode import Output, encode_files, place_pool
from mdcdna.formats.interface import Manifest
from mdcdna.formats.settings import PoolSettings, setting_name, settings_from
from mdcdna.lab.fasta import read_oligos
from mdcdna.lab.ordering.qc import stretches_like
from mdcdna.lab.ordering.readback import as_bases
from mdcdna.lab.thresholds import QC
from mdcdna.lab.tube.catalogue import lists_all, table_of, text_for
from mdcdna.lab.tube.folder import CATALOGUE_POOL, StoredPool, edition_of, pools_in
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.atomic import write_text
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.progress import progress, quietly
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME, PLAN_NAME, mentions
from mdcdna.support.scratch import folder_lock, temporary_folder
from mdcdna.support.text import unreadable
from mdcdna.support.walk import natural_order, walk

_OWN_NAMES = (CATALOGUE_NAME, MANIFEST_NAME, OLIGOS_NAME, PLAN_NAME)
_ORDER = re.compile(r"order(-\d+)?").fullmatch
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # that file managers leave


class EncodedTube(NamedTuple):
    pools: list[StoredPool]  # all that it now holds, and last its catalogue
    added: int  # of those, without the catalogue
    warnings: list[str]  # of what was left out
    pool_warnings: list[str]


def tube_settings(given: dict[str, Any], as_flags: bool = False) -> PoolSettings:
    """Build the settings that all pools of a tube share, as `settings_from` does."""
    for key in ("primers", "no_primers", "oligos"):
        if given.get(key):
            name = setting_name(key, as_flags)
            raise SettingError(
                f"each pool of a tube has primers and a size of its own, so {name} does not apply."
                "\nLeave it out. `mdcdna plan --each` finds the density that fills a tier."
            )
    return settings_from(given | {"primers": tube_primers.CATALOGUE}, as_flags)


def find_entries(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """List what gets a pool, by name: each entry of a folder, and any file that is given itself."""
    entries: dict[str, Path] = {}
    warnings = []
    for path in paths:
        try:
            inside = sorted(path.iterdir(), key=natural_order) if path.is_dir() else [path]
        except OSError as error:
            raise unreadable(path, error) from error
        for entry in inside:
            is_empty = not any(each.is_file or each.error for each in walk(entry))
            if is_empty or entry.name in _LITTER:
                why = "holds no file" if is_empty else "is a file manager's"
                warnings.append(f"{entry} {why}, and gets no pool.")
            elif edition_of(entry.name) or entry.name in _OWN_NAMES or _ORDER(entry.name):
                raise MdcdnaError(f"the name of {entry} is one of a tube's own.\nRename it.")
            elif not entries.setdefault(entry.name, entry).samefile(entry):
                raise MdcdnaError(
                    f"{entries[entry.name]} and {entry} would share a pool's name.\nRename one."
                )
    if not entries:
        raise MdcdnaError(f"there are no files in {', '.join(map(str, paths))}. Check the path.")
    return list(entries.values()), warnings


def assign_primers(entries: Sequence[Path], pools: Sequence[StoredPool]) -> dict[str, Primers]:
    """Give each entry its pool's primers, or else the pair after the last that was ever used."""
    primers = {pool.name: pool.primers for pool in pools}
    used = (n for n, pair in enumerate(tube_primers.PAIRS, 1) if pair in primers.values())
    free = tube_primers.PAIRS[max(used, default=0) :]
    new = [entry.name for entry in entries if entry.name not in primers]
    if len(new) > len(free):
        raise MdcdnaError(
            f"there are {len(new):,} entries to store, and the tube has primers for {len(free)} "
            "more pools.\nPut some of them into a folder together, or use a second tube."
        )
    return primers | dict(zip(new, free, strict=False))


def encode_tube(
    paths: Sequence[Path], outdir: Path, settings: PoolSettings, overwrite: bool = False
) -> EncodedTube:
    """Add the entries to the tube in `outdir`. Only `overwrite` replaces a different pool."""
    (entries, warnings), own_warnings = find_entries(paths), []
    _check_outdir(outdir, paths)
    assign_primers(entries, pools_in(outdir))  # too many are refused before a folder is made
    outdir.mkdir(parents=True, exist_ok=True)
    with folder_lock(outdir):
        earlier = pools_in(outdir)
        primers, known = assign_primers(entries, earlier), {pool.name for pool in earlier}
        with progress("encoding", len(entries), "pools") as bar:
            # Those that are there go first, so that a changed file stops all before it begins.
            for entry in sorted(entries, key=lambda entry: entry.name not in known):
                own = replace(settings, primers=primers[entry.name])
                manifest = _encode_pool(entry, outdir / entry.name, own, overwrite)
                own_warnings += [f"{entry.name}: {warning}" for warning in manifest["warnings"]]
                bar.update()
        pools = _with_catalogue(outdir, settings, overwrite)
        write_text(outdir / CATALOGUE_NAME, table_of(pools))
    return EncodedTube(
        pools, len({entry.name for entry in entries} - known), warnings, own_warnings
    )


def _check_outdir(outdir: Path, paths: Sequence[Path]) -> None:
    if (outdir / MANIFEST_NAME).exists() or (outdir / OLIGOS_NAME).exists():
        raise MdcdnaError(f"{outdir} holds a single pool.\nChoose another folder for the tube.")
    table = outdir / CATALOGUE_NAME
    if table.exists() and not mentions(table, b"forward_primer"):
        raise MdcdnaError(f"{table} is there, and mdcdna did not write it.\nMove it away.")
    for path in paths:
        inner, outer = outdir.resolve(), path.resolve()
        if inner.is_relative_to(outer) or outer.is_relative_to(inner):
            raise MdcdnaError(
                f"{outdir} and {path} lie one in the other.\nChoose another -o folder."
            )


def _encode_pool(entry: Path, folder: Path, settings: PoolSettings, overwrite: bool) -> Manifest:
    """Encode one pool so that no body resembles any primer that the tube has, or may yet get.

    Motifs keep out the exact stretches. A looser likeness is rare, and is met by forbidding it too,
    which gives other bodies throughout.
    """
    forbid = (*settings.forbid, *tube_primers.motifs_beside(settings.primers))
    with temporary_folder() as draft, quietly():
        for _ in range(QC.tube_attempts):
            manifest = encode_files([entry], draft, replace(settings, forbid=forbid), True)
            if manifest["oligos"]["total"] > QC.most_retried_oligos:
                break
            oligos = as_bases([oligo.sequence for oligo in read_oligos(draft / OLIGOS_NAME)])
            bodies = oligos[:, len(settings.primers.five) : -len(settings.primers.three)]
            if not (alike := stretches_like(bodies, list(tube_primers.NAMES))):
                break
            forbid = (*forbid, *alike)

        def write(output: Output) -> Manifest:
            with (draft / OLIGOS_NAME).open("rb") as file:
                while chunk := file.read(1 << 20):
                    output(chunk)
            return manifest

        size = (draft / OLIGOS_NAME).stat().st_size
        return place_pool(folder, manifest["tag"], size, write, overwrite)


def _with_catalogue(tube: Path, settings: PoolSettings, overwrite: bool) -> list[StoredPool]:
    """Write a new catalogue unless the last is true. An old one may have been made, and stays.

    With `overwrite`, a true one is written again, so that it has the same settings as the pools.
    """
    pools = pools_in(tube)
    if (is_true := lists_all(pools)) and not overwrite:
        return pools
    edition = pools[-1].edition + (not is_true)
    name = CATALOGUE_POOL if edition == 1 else f"{CATALOGUE_POOL}-{edition}"
    own = replace(settings, primers=tube_primers.CATALOGUE, compress=True, solid=False)
    with temporary_folder() as folder:
        (folder / CATALOGUE_NAME).write_bytes(text_for(pools))
        _encode_pool(folder / CATALOGUE_NAME, tube / name, own, is_true)
    return pools_in(tube)
