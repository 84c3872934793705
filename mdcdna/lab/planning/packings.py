"""The ways to pack what a plan is asked for: as one pool or as a tube, and solid or not."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mdcdna.archive.members import find_members
from mdcdna.formats import tube_primers
from mdcdna.formats.catalogue import CATALOGUE_NAME
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.sizes import PackedSize, packed_size
from mdcdna.lab.tube.catalogue import CatalogueEntry, stored_text
from mdcdna.lab.tube.encode import assign_primers, find_entries
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.progress import progress, quietly
from mdcdna.support.scratch import temporary_folder


def packings(blank: Needs, files: Sequence[str], each: bool, solid: bool | None) -> list[Needs]:
    """Give `blank` the files' size. If `solid` is left open and may help, do so both ways."""
    paths = list(map(Path, files))
    paths = find_entries(paths)[0] if each else paths
    groups = [[entry] for entry in paths] if each else [paths]
    ways = [bool(solid)]
    is_open = solid is None and blank.compress and not blank.insists_on(1)
    if is_open and any(len(find_members(group)[0]) > 1 for group in groups):
        ways.append(True)
    pack = _as_tube if each else _as_pool
    return [pack(replace(blank, solid=way), paths) for way in ways]


def _as_pool(blank: Needs, files: Sequence[Path]) -> Needs:
    return replace(blank, **packed_size(files, blank.compress, blank.solid)._asdict())


def _as_tube(blank: Needs, entries: Sequence[Path]) -> Needs:
    def part(size: PackedSize, primers: Primers) -> Needs:
        conditions = blank.conditions._replace(primers=primers)
        return replace(blank, conditions=conditions, **size._asdict())

    parts, listings = [], []
    primers = assign_primers(entries, [])
    with progress("packing", len(entries), "pools") as bar, quietly():
        for entry in entries:
            own = primers[entry.name]
            parts.append(part(packed_size([entry], blank.compress, blank.solid), own))
            held = [(it.name, it.size) for it in find_members([entry])[0] if it.size is not None]
            listings.append(CatalogueEntry(entry.name, own, held))
            bar.update()
    with temporary_folder() as folder:
        (folder / CATALOGUE_NAME).write_bytes(stored_text(listings))
        parts.append(part(packed_size([folder / CATALOGUE_NAME], True), tube_primers.CATALOGUE))
    whole = PackedSize(
        sum(it.archive_bytes for it in parts),
        sum(it.stored_bytes for it in parts),
        any(it.estimated for it in parts),
    )
    return replace(part(whole, tube_primers.CATALOGUE), parts=tuple(parts))
