"""Alignments as a sorted and indexed BAM file, beside its reference."""

import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna import __version__
from mdcdna.lab.inspection.design import OligoDesign
from mdcdna.numeric.sequences import LETTERS, NO_QUALITY
from mdcdna.pipeline.inspection.counting import Listener
from mdcdna.reads.align.alignments import (
    EDITS,
    OLIGO_FIRST,
    READ_FIRST,
    READ_STOP,
    RUN_FIRST,
    RUN_STOP,
)
from mdcdna.reads.align.counts import Matched
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import BAM_NAME, REFERENCE_NAME

_NOT_IN_REFERENCES = re.compile(r"^[*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")  # by SAM's rules
_NOT_IN_READS = re.compile(rb"[^!-?A-~]")
_SOFT_CLIP = 4
_REVERSED, _SUPPLEMENTARY = 0x10, 0x800
_NO_MAPPING_QUALITY = 255
_SORT_MEMORY = "128M"


@contextmanager
def writing_bam(design: OligoDesign, folder: Path) -> Iterator[Listener]:
    """Yield a function that takes batches. The files are in `folder` once the block has ended."""
    import pysam

    names, unsorted = _reference_names(design), folder / "unsorted.bam"
    with (folder / REFERENCE_NAME).open("w", encoding="ascii") as file:
        file.writelines(f">{n}\n{s}\n" for n, s in zip(names, design.sequences, strict=True))
    references = [{"SN": n, "LN": len(s)} for n, s in zip(names, design.sequences, strict=True)]
    program = {"ID": "mdcdna", "PN": "mdcdna", "VN": __version__}
    header = {"HD": {"VN": "1.6"}, "SQ": references, "PG": [program]}
    # htslib would take a relative path with a colon for an address.
    with pysam.AlignmentFile(str(unsorted.absolute()), "wb0", header=header) as output:
        yield _Writer(output).write
    bam, reference = (str((folder / name).absolute()) for name in (BAM_NAME, REFERENCE_NAME))
    try:
        pysam.sort("--no-PG", "-m", _SORT_MEMORY, "-o", bam, str(unsorted.absolute()))
        pysam.index(bam)
        pysam.faidx(reference)
    except pysam.SamtoolsError as error:
        raise MdcdnaError(
            f"the alignments could not be sorted in {folder.parent}: {error}\n"
            "Check that its disk has room for the unpacked reads."
        ) from error


def _reference_names(design: OligoDesign) -> list[str]:
    """Give each distinct oligo a name of its own that SAM allows."""
    names: dict[str, None] = {}
    for row in design.first_rows:
        name = _NOT_IN_REFERENCES.sub("_", design.names[row])
        while name in names:
            name += f"_{row + 1}"
        names[name] = None
    return list(names)


class _Writer:
    def __init__(self, output: Any) -> None:
        self._output, self._fragments = output, 0

    def write(self, matched: Matched, names: list[bytes]) -> None:
        """Write a record for each alignment. A fragment's best one is its primary record."""
        from pysam import AlignedSegment

        found = matched.alignments
        owners, reads = matched.owners[found.reads], matched.reads.take(found.reads)
        reads = reads.turned(found.flipped)
        letters, qualities = LETTERS[reads.bases].tobytes().decode(), reads.qualities.tobytes()
        order = np.lexsort((-found.scores, owners))
        flags = _REVERSED * found.flipped
        flags[order[np.diff(owners[order], prepend=-1) == 0]] |= _SUPPLEMENTARY
        columns = owners, found.oligos, flags, found.spans, reads.starts[:-1], reads.starts[1:]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for owner, oligo, flag, span, first, stop in rows:
            record = AlignedSegment(self._output.header)
            name = _NOT_IN_READS.sub(b"_", names[owner]).decode()
            record.query_name = name or f"read_{self._fragments + owner + 1}"
            record.flag, record.mapping_quality = flag, _NO_MAPPING_QUALITY
            record.reference_id, record.reference_start = oligo, span[OLIGO_FIRST]
            record.query_sequence = letters[first:stop]
            if NO_QUALITY not in qualities[first:stop]:
                record.query_qualities = array("B", qualities[first:stop])
            runs = found.runs[span[RUN_FIRST] : span[RUN_STOP]].tolist()
            before, after = span[READ_FIRST], stop - first - span[READ_STOP]
            operations = [(_SOFT_CLIP, before), *runs, (_SOFT_CLIP, after)]
            record.cigartuples = [(kind, length) for kind, length in operations if length]
            record.set_tag("NM", span[EDITS])
            self._output.write(record)
        self._fragments += len(names)
