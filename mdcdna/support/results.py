"""The names in our output folders, and how to know our files there from a user's."""

import os
from pathlib import Path
from typing import Any

from mdcdna.support.errors import MdcdnaError

Summary = dict[str, Any]

OLIGOS_NAME, MANIFEST_NAME = "oligos.fasta", "manifest.json"
PLAN_NAME = "plan.json"
FILES, PARTIAL, POOLS = "files", "partial", "pools"
SUMMARY_NAME, REPORT_NAME, MULTIQC_NAME = "summary.json", "report.html", "mdcdna_mqc.json"
INSPECTION_NAME, INSPECTION_MULTIQC_NAME = "inspection.json", "inspection_mqc.json"
TABLE_NAME, MISSING_NAME = "oligos.tsv", "missing.fasta"
BAM_NAME, REFERENCE_NAME = "alignments.bam", "reference.fasta"
BAM_OUTPUTS = (REFERENCE_NAME, f"{REFERENCE_NAME}.fai", BAM_NAME, f"{BAM_NAME}.bai")
# In the order of writing. The first marks the others as ours.
INSPECTION_OUTPUTS = (
    INSPECTION_NAME,
    TABLE_NAME,
    MISSING_NAME,
    *BAM_OUTPUTS,
    INSPECTION_MULTIQC_NAME,
    REPORT_NAME,
)

_MARKS = {
    INSPECTION_NAME: b'"design_sha256"',
    SUMMARY_NAME: b'"mdcdna_version"',
    REPORT_NAME: b'<meta name="generator" content="mdcdna">',
    MULTIQC_NAME: b'"id": "mdcdna"',
}


def mentions(path: Path, key: bytes) -> bool:
    """Say whether the path is a readable file with these bytes near its start."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return key in file.read(1 << 16).replace(b"\0", b"")  # also when saved as UTF-16
    except OSError:
        return False


def is_ours(path: Path) -> bool:
    return mentions(path, _MARKS[path.name])


def check_outdir(outdir: Path, overwrite: bool) -> None:
    """Raise if writing a run's summary and report there would cost the user a file."""
    nearest = next(path for path in (outdir, *outdir.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise MdcdnaError(f"{nearest} is not a folder.\nChoose another output folder.")
    if not overwrite:
        remedy = "Choose another output folder, or pass --force to `mdcdna decode` to replace it."
        if is_ours(outdir / INSPECTION_NAME):
            raise MdcdnaError(f"{outdir / REPORT_NAME} is an inspection's report.\n{remedy}")
        names = SUMMARY_NAME, REPORT_NAME, MULTIQC_NAME
        refuse_to_replace([outdir / name for name in names], remedy)


def refuse_to_replace(paths: list[Path], remedy: str) -> None:
    """Raise if one of these names of ours is taken by something that we did not write."""
    for path in paths:
        if os.path.lexists(path) and not is_ours(path):
            raise MdcdnaError(f"{path} is already there, and mdcdna did not write it.\n{remedy}")


def files_on_disk(outdir: Path) -> list[str]:
    """List everything under files/ and pools/*/files/, relative to the output folder."""
    folders = [outdir / FILES, *outdir.glob(f"{POOLS}/*/{FILES}")]
    paths = (
        Path(root, name) for top in folders for root, _, names in os.walk(top) for name in names
    )
    return sorted(path.relative_to(outdir).as_posix() for path in paths)
