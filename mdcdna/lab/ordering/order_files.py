"""Tables as CSV, zipped CSV or xlsx. The same table always gives the same bytes."""

import csv
import io
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from openpyxl import Workbook, load_workbook
from openpyxl.writer.excel import ExcelWriter

from mdcdna.support.errors import MdcdnaError

MOST_XLSX_ROWS = 1 << 20
_EARLIEST_ZIP_TIME = (1980, 1, 1, 0, 0, 0)

Cells = Sequence[str | int]


def write_table(path: Path, rows: Iterable[Cells]) -> None:
    if path.suffix == ".csv":
        with path.open("wb") as file:
            _write_csv(file, rows)
        return
    with zipfile.ZipFile(path, "w") as archive:
        if path.suffix == ".xlsx":
            _write_workbook(archive, rows)
        else:
            with archive.open(_timeless(f"{path.stem}.csv"), "w") as member:
                _write_csv(member, rows)


def read_table(path: Path) -> Iterator[list[str]]:
    """Yield the table's rows, with every cell as text."""
    try:
        yield from _rows(path)
    except (OSError, MemoryError):
        raise
    except Exception as error:  # the readers of three formats have no error in common
        raise MdcdnaError(f"{path} does not hold exactly one table: {error}") from error


def _rows(path: Path) -> Iterator[list[str]]:
    if path.suffix == ".csv":
        with path.open("rb") as file:
            yield from _read_csv(file)
    elif path.suffix == ".xlsx":
        with path.open("rb") as file:
            (sheet,) = load_workbook(file, read_only=True).worksheets
            yield from ([str(cell) for cell in row] for row in sheet.values)
    else:
        with zipfile.ZipFile(path) as archive:
            (name,) = archive.namelist()
            with archive.open(name) as member:
                yield from _read_csv(member)


def _write_csv(file: IO[bytes], rows: Iterable[Cells]) -> None:
    with io.TextIOWrapper(file, "utf-8", newline="") as text:
        csv.writer(text, lineterminator="\n").writerows(rows)


def _read_csv(file: IO[bytes]) -> Iterator[list[str]]:
    with io.TextIOWrapper(file, "utf-8-sig", newline="") as text:
        yield from csv.reader(text)


def _timeless(name: str) -> zipfile.ZipInfo:
    """Return a zip member with a fixed time, so that the archive's bytes never vary."""
    member = zipfile.ZipInfo(name, _EARLIEST_ZIP_TIME)
    member.compress_type = zipfile.ZIP_DEFLATED
    member.external_attr = 0o644 << 16
    return member


def _write_workbook(archive: zipfile.ZipFile, rows: Iterable[Cells]) -> None:
    workbook: Any = Workbook(write_only=True)
    workbook.properties.creator = "mdcdna"
    workbook.properties.created = workbook.properties.modified = datetime(*_EARLIEST_ZIP_TIME)
    sheet = workbook.create_sheet("Sheet1")
    for row in rows:
        sheet.append(row)
    # Workbook.save stamps the time on the workbook, and zipfile on each member.
    stamped = io.BytesIO()
    ExcelWriter(workbook, zipfile.ZipFile(stamped, "w")).save()
    with zipfile.ZipFile(stamped) as source:
        for name in source.namelist():
            with source.open(name) as part, archive.open(_timeless(name), "w") as member:
                shutil.copyfileobj(part, member)
