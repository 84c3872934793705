"""What the names of a run's files and folders show: mates, index reads, barcodes and signal."""

import re
from collections.abc import Iterable
from pathlib import Path

_EXTENSIONS = re.compile(r"(\.(fastq|fq|fasta|fa|fna|txt|seq|b?gz|bz2|xz))+$", re.IGNORECASE)
_ILLUMINA = re.compile(r"(?P<sample>.+)_S\d+(_L\d+)?_[RI]\d(_\d{3})?(?![^._-])")
_READ_OR_INDEX = re.compile(r"(?<![^._ -])[ri][1-4](?![^._ -])")
_BARCODE = re.compile(r"(?<![^._-])(barcode\d+|unclassified)(?![^._-])")
_NANOPORE_FOLDER = re.compile(r"(fastq|bam)_(pass|fail|skip)")
_RUN_PART = re.compile(rf"{_NANOPORE_FOLDER.pattern}|(pod5|fast5)(_pass|_fail|_skip)?")
_SIGNAL = re.compile(r"\.(pod5|fast5|[bs]low5)$", re.IGNORECASE)
_PASS_OR_FAIL = re.compile(r"(?<![^._-])(pass|fail)(?![^._-])")
_MATE_WORD = re.compile(
    r"(?<![a-z0-9])((r|read|mate|end|pair)?[1-4]p?|forward|fwd|f|left|reverse|rev|r|right)"
    r"(?![a-z0-9])|(?<=[a-z])r[1-4]$",
)
_FIRST_WORDS = ("forward", "fwd", "f", "left")
_ORPHANS = re.compile(r"unpaired|single|orphan|(?<![a-z0-9])[12]u(?![a-z0-9])")
_ARCHIVE_RUN = re.compile(r"[sed]rr\d+(_pass)?_[1-4]")


def stem(path: Path) -> str:
    """Return the name in lower case, less the extensions of format and compression."""
    return _EXTENSIONS.sub("", path.name).lower()


def mate_patterns(path: Path) -> dict[str, int]:
    """Find each word that may number a mate, and blank it in the stem: {"x_r/": 2} for x_R2.

    Files that share a pattern under different numbers are named like mates.
    """
    name = stem(path)

    def blank(text: str, word: re.Match[str]) -> str:
        blanked = re.sub(r"\d", "/", word[0]) if re.search(r"\d", word[0]) else "/"
        return text[: word.start()] + blanked + text[word.end() :]

    def number(word: re.Match[str]) -> int:
        digit = re.search(r"\d", word[0])
        return int(digit[0]) if digit else 1 if word[0] in _FIRST_WORDS else 2

    words = list(_MATE_WORD.finditer(name))
    patterns = {blank(name, word): number(word) for word in words}
    if len(words) > 1 and number(words[-2]) == number(words[-1]):  # x_R1_val_1 and x_R2_val_2
        patterns[blank(blank(name, words[-1]), words[-2])] = number(words[-1])
    return patterns


def mate_order(one: Path, other: Path) -> int:
    """Return over 0 if `one` is named like the first mate of `other`, under 0 if second, else 0."""
    ones, others = mate_patterns(one), mate_patterns(other)
    return next((others[pattern] - ones[pattern] for pattern in ones if pattern in others), 0)


def names_a_read_of_a_pair(path: Path) -> bool:
    """Say whether the name has R1, R2 or an archive's _1 or _2. Elsewhere _1 may be a batch."""
    return (kind_of_read(path) or "").startswith("r") or bool(_ARCHIVE_RUN.fullmatch(stem(path)))


def are_named_as_mates(one: Path, other: Path) -> bool:
    """Say whether the names leave no other meaning, as R1 beside R2 does."""
    return (
        one.parent == other.parent
        and mate_order(one, other) != 0
        and names_a_read_of_a_pair(one)
        and names_a_read_of_a_pair(other)
        and (kind_of_read(one) != kind_of_read(other) or kind_of_read(one) is None)
    )


def holds_orphans(path: Path) -> bool:
    """Say whether it is named like a trimmer's file of reads that lost their mates."""
    return _ORPHANS.search(stem(path)) is not None


def series(path: Path) -> tuple[Path, str]:
    """Return what the numbered files of one run have in common: folder, and name less digits."""
    return path.parent, re.sub(r"\d+", "/", path.name)


def kind_of_read(path: Path) -> str | None:
    """Return the r1, r2, i1 or such in a name. The last one counts: a sample may be called R1."""
    kinds = _READ_OR_INDEX.findall(stem(path))
    return kinds[-1] if kinds else None


def sibling_stem(path: Path, kind: str) -> str:
    """Return the stem of the file with another kind of read of the same fragments."""
    name = stem(path)
    *_, word = _READ_OR_INDEX.finditer(name)
    return name[: word.start()] + kind + name[word.end() :]


def is_undetermined(path: Path) -> bool:
    return re.match(r"undetermined(?![^._-])", path.name, re.IGNORECASE) is not None


def is_from_nanopore(path: Path) -> bool:
    """Say whether the file lies among a nanopore run's numbered batches."""
    folders = path.absolute().parts[-3:-1]
    return any(map(_NANOPORE_FOLDER.fullmatch, folders)) or bool(_BARCODE.search(path.name))


def has_failed_reads(path: Path) -> bool:
    return any("fail" in _PASS_OR_FAIL.findall(part) for part in path.parts[-3:])


def barcode(path: Path) -> str | None:
    """Return the nanopore barcode or its alias, or the Illumina sample name, if there is one."""
    if illumina := _ILLUMINA.match(path.name):
        return illumina["sample"]
    if _BARCODE.fullmatch(path.parent.name) or _NANOPORE_FOLDER.fullmatch(path.parent.parent.name):
        return path.parent.name
    named = _BARCODE.search(path.name)
    return named[1] if named else None


def is_run_part(folder: Path) -> bool:
    """Say whether MinKNOW makes a folder of this name in a run's, such as fastq_pass."""
    return _RUN_PART.fullmatch(folder.name) is not None


def is_signal(name: str) -> bool:
    return _SIGNAL.search(name) is not None


def run_folder(folder: Path) -> Path | None:
    """Return the nanopore run of which this folder is a part, or a barcode in a part."""
    return next((part.parent for part in (folder, folder.parent) if is_run_part(part)), None)


def never_basecalled(others: Iterable[Path], reads: Iterable[Path]) -> list[Path]:
    """List the files of signal that MinKNOW skipped, or whose run has no reads while others have.

    Reads that lie in no run's folder may be from any signal.
    """
    folders = {path.absolute().parent for path in reads}
    are_all_placed = all(map(run_folder, folders))
    with_reads = {above for folder in folders for above in folder.parents}

    def is_unread(folder: Path) -> bool:
        run = run_folder(folder)
        is_skipped = any(
            is_run_part(p) and p.name.endswith("_skip") for p in (folder, folder.parent)
        )
        return is_skipped or bool(run and are_all_placed and run not in with_reads)

    return [path for path in others if is_signal(path.name) and is_unread(path.absolute().parent)]
