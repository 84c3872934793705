"""The oligos to inspect: a pool's or a tube's folder, a FASTA file, a list, or an order sheet."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.formats.interface import Manifest
from mdcdna.formats.manifest import read_manifest
from mdcdna.lab.fasta import Oligo
from mdcdna.lab.inspection.sheets import Row, open_sheets, split_rows
from mdcdna.lab.tube.folder import is_tube, pools_in
from mdcdna.numeric.sequences import Integers, Reads, pack_reads
from mdcdna.reads.align.seeds import LONGEST_OLIGO
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME
from mdcdna.support.wording import count

_SHORTEST_OLIGO = 12  # of a cell that counts towards a column of sequences
_SNIFFED_ROWS = 500
_BASES = "ACGTUNRYSWKMBDHV"
# How people and vendors dress a sequence: 5′- and -3′, /5Phos/, * for a bond, and spaces.
_DRESSING = re.compile(r"^\W*5['′’´]-?|-?3['′’´]\W*$|/[^/]*/|[\s*\u200b\x1a]|^'")
_SEQUENCE_TITLE = re.compile("seq|oligo|insert", re.IGNORECASE)
_OTHER_TITLE = re.compile("primer|adapt|barcode|rev|compl", re.IGNORECASE)
_NAME_TITLE = re.compile(r"name|\bid\b|_id|label", re.IGNORECASE)
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_WHAT_IT_TAKES = (
    "Give a pool's folder, a FASTA file, a sequence a line, or a CSV, TSV or xlsx sheet."
)


class OligoDesign(NamedTuple):
    path: Path
    names: list[str]  # of the rows
    distinct: Integers  # (rows,): each row's place in `oligos`. Rows may repeat a sequence.
    sequences: list[str]  # of `oligos`
    manifest: Manifest | None
    notes: list[str]

    @property
    def oligos(self) -> Reads:
        return pack_reads(self.sequences)

    @property
    def first_rows(self) -> list[int]:
        return np.unique(self.distinct, return_index=True)[1].tolist()

    @property
    def sha256(self) -> str:
        """Hash the sequences, whatever their names and order."""
        digest = hashlib.sha256()
        for sequence in sorted(self.sequences):
            digest.update(f"{sequence}\n".encode())
        return digest.hexdigest()


def read_design(given: Path) -> OligoDesign:
    if is_tube(given):
        path, files = given, [pool.folder / OLIGOS_NAME for pool in pools_in(given)]
    else:
        path = given / OLIGOS_NAME if given.is_dir() else given
        files = [path]
        if given.is_dir() and not path.exists():
            raise MdcdnaError(f"{given} is a folder with no {OLIGOS_NAME}.\n{_WHAT_IT_TAKES}")
    names: list[str] = []
    notes: list[str] = []
    distinct, places = [], dict[str, int]()
    for name, sequence in chain.from_iterable(_oligos_in(file, notes) for file in files):
        names.append(name or f"oligo_{len(names) + 1}")
        place = places.get(sequence.translate(_COMPLEMENT)[::-1])
        distinct.append(places.setdefault(sequence, len(places)) if place is None else place)
    if not names:
        raise MdcdnaError(f"{path} holds no oligos.\n{_WHAT_IT_TAKES}")
    if repeats := len(names) - len(places):
        notes.append(f"Rows that repeat a sequence share its reads evenly: {repeats:,}.")
    manifest = _manifest_beside(path, len(places), notes)
    return OligoDesign(path, names, np.array(distinct), list(places), manifest, notes)


def _manifest_beside(path: Path, oligos: int, notes: list[str]) -> Manifest | None:
    if path.name != OLIGOS_NAME or not path.with_name(MANIFEST_NAME).exists():
        return None
    manifest = read_manifest(path.with_name(MANIFEST_NAME))
    if (total := manifest["oligos"]["total"]) == oligos:
        return manifest
    notes.append(f"The manifest beside the oligos lists {total:,}, so their health is not judged.")
    return None


def _oligos_in(path: Path, notes: list[str]) -> Iterable[Oligo]:
    opened = open_sheets(path)
    if isinstance(opened, dict):
        found = {title: _SheetColumns(rows) for title, rows in opened.items()}
        titles = sorted(found, key=lambda title: -found[title].oligos)
        if others := [title for title in titles[1:] if found[title].oligos]:
            notes.append(f"Only the sheet {titles[0]!r} was read, and not {others[0]!r}.")
        return found[titles[0]].read(path, notes) if titles else ()
    head = list(islice(opened, _SNIFFED_ROWS))
    first = next((line for line in map(str.strip, head) if line and line[0] not in ";#"), "")
    if first.startswith("@"):
        raise MdcdnaError(
            f"{path} holds reads, not oligos.\nName the design first, then the reads."
        )
    lines = chain(head, opened)
    if first.startswith(">"):
        return _fasta(path, lines)
    return _SheetColumns(split_rows(path, lines)).read(path, notes)


def _fasta(path: Path, lines: Iterator[str]) -> Iterator[Oligo]:
    name, start, parts = None, 0, list[str]()
    for number, line in enumerate(chain(map(str.strip, lines), ">"), 1):
        if line.startswith(">"):
            if name is not None:
                yield Oligo(name, _checked("".join(parts), path, start))
            name, start, parts = line[1:].strip(), number, []
        elif not line.startswith((";", "#")):
            parts.append(line)


def _undressed(cell: str) -> str:
    return (cell if cell.isalpha() else _DRESSING.sub("", cell.strip())).upper()


def _is_sequence(cell: str) -> bool:
    """Say whether a cell is meant as an oligo, even with a slip in it."""
    letters = _undressed(cell)
    return len(letters) >= _SHORTEST_OLIGO and sum(map(letters.count, "ACGTUN")) > 0.8 * len(
        letters
    )


def _checked(cell: str, path: Path, line: int) -> str:
    sequence = _undressed(cell).replace("U", "T")
    if stray := sequence.encode().translate(None, _BASES.encode()):
        fault = f"holds {stray.decode()[0]!r}, which is not a base"
    elif not 0 < len(sequence) < LONGEST_OLIGO:
        fault = f"has {count(len(sequence), 'base')}, and may have 1 to {LONGEST_OLIGO - 1:,}"
    else:
        return sequence
    raise MdcdnaError(f"{path}: the oligo in line {line:,} {fault}.\nMend it, or take it out.")


class _SheetColumns:
    """Finds a sheet's columns of sequences and of names by what they hold, and by their titles."""

    def __init__(self, rows: Iterator[Row]) -> None:
        head = [
            row for row in islice(rows, _SNIFFED_ROWS) if not "".join(row[1][:1]).startswith("# ")
        ]
        firsts = (place for place, (_, cells) in enumerate(head) if any(map(_is_sequence, cells)))
        first = next(firsts, len(head))
        title_row = _title_row(head[:first])
        self._titles = [] if title_row is None else head[title_row][1]
        self._rows = chain(head[first if title_row is None else title_row + 1 :], rows)
        width = max((len(cells) for _, cells in head), default=0)
        columns = [[_cell(cells, n) for _, cells in head[first:]] for n in range(width)]
        sequences = [set(filter(_is_sequence, column)) for column in columns]
        self.oligos = max(map(len, sequences), default=0)
        self._sequence = max(range(width), key=lambda n: self._merit(n, sequences[n]), default=0)
        filled = [n for n, cell in enumerate(columns[self._sequence] if width else ()) if cell]
        naming = [
            n
            for n, column in enumerate(columns)
            if not sequences[n] and self._can_name(n, [column[row] for row in filled])
        ]
        self._name = max(naming, key=lambda n: self._has_title(n, _NAME_TITLE), default=None)

    def _has_title(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(_cell(self._titles, column)))

    def _merit(self, column: int, sequences: set[str]) -> tuple[bool, bool, int, bool]:
        is_other = self._has_title(column, _OTHER_TITLE)
        is_titled = self._has_title(column, _SEQUENCE_TITLE)
        return 2 * len(sequences) > self.oligos, not is_other, sum(map(len, sequences)), is_titled

    def _can_name(self, column: int, cells: list[str]) -> bool:
        """Say whether a column tells most rows apart. A pool's name, or a length, does not."""
        is_titled = self._has_title(column, _NAME_TITLE)
        return len(set(cells)) > len(cells) * (0.5 if is_titled else 0.9) and any(cells)

    def read(self, path: Path, notes: list[str]) -> Iterator[Oligo]:
        skipped = []
        for number, cells in self._rows if self.oligos else ():
            cell = _cell(cells, self._sequence)
            if _is_sequence(cell) or (cell and not _undressed(cell).strip("ACGTU")):
                name = "" if self._name is None else _cell(cells, self._name)
                yield Oligo(name, _checked(cell, path, number))
            elif any(map(str.strip, cells)) and cells != self._titles:
                skipped.append(number)
        if skipped:
            notes.append(
                f"Rows with no sequence were left out: {len(skipped):,}, from line {skipped[0]:,}."
            )


def _title_row(above: list[Row]) -> int | None:
    """Choose the titles among the rows above the first oligo. Rows after them lack a sequence."""
    filled = [place for place, (_, cells) in enumerate(above) if any(map(str.strip, cells))]

    def merit(place: int) -> tuple[bool, int]:
        cells = [cell for cell in above[place][1] if cell.strip()]
        is_titles = any(map(_SEQUENCE_TITLE.search, cells)) and any(map(_NAME_TITLE.search, cells))
        return is_titles and len(cells) > 1, place

    return max(filled, key=merit, default=None)


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""
