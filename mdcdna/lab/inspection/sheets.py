"""The rows of a text file or workbook that lists oligos, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mdcdna.reads.io.archives import open_archive
from mdcdna.reads.io.decompress import Damage, room_for
from mdcdna.reads.io.stored import unpack
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import decode_narrow, unreadable

Row = tuple[int, list[str]]  # its number from 1, and its cells

_ZIP_MAGIC, _OLD_OFFICE_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DELIMITERS = "\t;,| "
_SNIFFED_LINES = 200
_SAVE_AS = "Save it as xlsx or CSV, or give a FASTA file."
_LONG_RUN = re.compile("[ACGTUNacgtun]{12}")


def open_sheets(path: Path) -> dict[str, Iterator[Row]] | Iterator[str]:
    """Return the rows of each sheet of a workbook, or else the lines of a text."""
    try:
        with path.open("rb") as file:
            magic = file.read(len(_ZIP_MAGIC))
        if magic == _OLD_OFFICE_MAGIC:
            raise MdcdnaError(f"{path} is an old or encrypted Office file.\n{_SAVE_AS}")
        if magic != _ZIP_MAGIC:
            return _lines(path)
        members = [m for m in open_archive(path).members if "__MACOSX" not in m.parts]
    except OSError as error:
        raise unreadable(path, error) from error
    if path / "xl" / "workbook.xml" in members:
        return _workbook(path)
    if len(members) != 1:
        raise MdcdnaError(f"{path} is a zip file, but not of one table.\n{_SAVE_AS}")
    return _lines(members[0])


def _lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file that may be compressed, each with its line end."""
    rest = b""
    try:
        with closing(unpack(path)) as chunks:
            for chunk in chain(chunks, [b""]):
                lines = (rest + chunk).splitlines(keepends=True)
                rest = lines.pop() if chunk and lines else b""
                if b"\0" in chunk or len(rest) > csv.field_size_limit():
                    raise MdcdnaError(f"{path} is not a list of oligos in text.\n{_SAVE_AS}")
                yield from (decode_narrow(line).lstrip("\ufeff") for line in lines)
    except Damage as damage:
        cause = damage.cause.replace("{record}", "a line")
        raise MdcdnaError(f"{path} {cause}.\n{damage.remedy}.") from damage
    except OSError as error:
        raise unreadable(path, error) from error


def split_rows(path: Path, lines: Iterator[str]) -> Iterator[Row]:
    """Split lines at the delimiter that most of those with bases have."""
    head = list(islice(lines, _SNIFFED_LINES))
    with_bases = [line.strip() for line in head if _LONG_RUN.search(line.replace(" ", ""))]
    counts = {mark: sum(mark in line for line in with_bases) for mark in _DELIMITERS}
    if not all(map(_LONG_RUN.search, with_bases)):  # the spaces only group the bases
        counts[" "] = 0
    delimiter = next((mark for mark in counts if 2 * counts[mark] > len(with_bases)), ",")
    # A quote that is never closed must not swallow the rows after it.
    is_quoted = delimiter != " " and sum(line.count('"') for line in head) % 2 == 0
    reader = csv.reader(
        chain(head, lines),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_MINIMAL if is_quoted or len(head) == _SNIFFED_LINES else csv.QUOTE_NONE,
    )
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise MdcdnaError(
            f"{path} cannot be read as a table near line {reader.line_num:,}: {error}.\n{_SAVE_AS}"
        ) from error


def _workbook(path: Path) -> dict[str, Iterator[Row]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > room_for(path.stat().st_size):
            raise ValueError("it unpacks to far more than any order")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: iter(_rows_of(sheet)) for sheet in shown}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl has no error of its own
        raise MdcdnaError(f"{path} cannot be read as a workbook: {error}.\n{_SAVE_AS}") from error


def _rows_of(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    return [(n, ["" if cell is None else str(cell) for cell in row]) for n, row in rows if row]
