"""The file in a tube's catalogue pool, which says what the other pools hold and how to get them."""

import csv
import io
from collections.abc import Iterable, Sequence

from mdcdna.support.wording import as_cell

CATALOGUE_NAME = "catalogue.tsv"

_PREFACE = """\
# This tube holds files in DNA. A PCR with a pool's two primers copies that pool.
# Sequence the product, and run `mdcdna decode`. The primers are 5' to 3'.
"""
_FILE_TITLES = ["file", "bytes", "forward", "reverse"]

Rows = Iterable[Sequence[object]]


def write_catalogue(primers: Rows, files: Rows) -> bytes:
    """Write each primer's name and sequence, and each file's name, size and primers' names."""
    tables = [("primer", "sequence"), *primers, (), _FILE_TITLES, *files]
    return (_PREFACE + as_tsv(tables)).encode()


def files_in(catalogue: bytes) -> list[str]:
    """List a catalogue's files, each as `as_cell` gives its name. Any other text has none."""
    text = catalogue.decode(errors="replace")
    if not text.startswith(_PREFACE):
        return []
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter="\t"))
        return [row[0] for row in rows[rows.index(_FILE_TITLES) + 1 :] if row]
    except (csv.Error, ValueError):
        return []


def as_tsv(rows: Rows) -> str:
    text = io.StringIO()
    cells = ([as_cell(str(cell)) for cell in row] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return text.getvalue()
