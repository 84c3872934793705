"""What the names of a run's files say: mates, index reads and barcodes."""

import re
from collections.abc import Iterator
from pathlib import Path

_EXTENSIONS = re.compile(r"(\.(fastq|fq|fasta|fa|fna|txt|seq|b?gz|bz2|xz))+$", re.IGNORECASE)
_ILLUMINA = re.compile(r"(?P<sample>.+)_S\d+(_L\d+)?_[RI]\d(_\d{3})?(?![^._-])")
_READ_OR_INDEX = re.compile(r"(?<![^._ -])[ri][1-4](?![^._ -])")
_BARCODE = re.compile(r"(?<![^._-])(barcode\d+|unclassified)(?![^._-])")
_NANOPORE_FOLDER = re.compile(r"(fastq|bam)_(pass|fail|skip)")
_PASS_OR_FAIL = re.compile(r"(?<![^._-])(pass|fail)(?![^._-])")
_FIRST_MATE = re.compile(
    r"(?<![a-z0-9])((r|read|mate|end)1|1p?|forward|fwd|f)(?![a-z0-9])|(?<=[a-z])r1$",
)
_SECOND_WORDS = {"forward": "reverse", "fwd": "rev", "f": "r"}


def stem(path: Path) -> str:
    """The name in lower case, less the extensions of format and compression."""
    return _EXTENSIONS.sub("", path.name).lower()


def second_mate_stems(path: Path) -> Iterator[tuple[str, bool]]:
    """Stems that the file of second reads might have, likeliest first, and whether that is sure.

    Only R1 beside R2 is sure: _1 and _2 also number batches and samples.
    """
    name = stem(path)

    def second(word: re.Match[str]) -> str:
        return _SECOND_WORDS.get(word[0], word[0].replace("1", "2"))

    words = list(_FIRST_MATE.finditer(name))
    for word in reversed(words):
        is_sure = word[0] == "r1" and not name[: word.start()][-1:].isalpha()
        yield name[: word.start()] + second(word) + name[word.end() :], is_sure
    if kind_of_read(path) == "r1":  # R2 may have been an index, and so left out
        yield sibling_stem(path, "r3"), False
    if len(words) > 1:  # trimmers write x_R1_val_1 and x_R2_val_2
        left, right = words[-2:]
        both = second(left) + name[left.end() : right.start()] + second(right)
        yield name[: left.start()] + both + name[right.end() :], False


def kind_of_read(path: Path) -> str | None:
    """The r1, r2, i1 or such in a file's name. The last one counts: a sample may be called R1."""
    kinds = _READ_OR_INDEX.findall(stem(path))
    return kinds[-1] if kinds else None


def sibling_stem(path: Path, kind: str) -> str:
    """The stem of the file of another kind of read from the same clusters."""
    name = stem(path)
    *_, word = _READ_OR_INDEX.finditer(name)
    return name[: word.start()] + kind + name[word.end() :]


def is_undetermined(path: Path) -> bool:
    return re.match(r"undetermined(?![^._-])", path.name, re.IGNORECASE) is not None


def is_from_nanopore(path: Path) -> bool:
    """Whether the file lies among a nanopore run's numbered batches."""
    folders = path.absolute().parts[-3:-1]
    return any(map(_NANOPORE_FOLDER.fullmatch, folders)) or bool(_BARCODE.search(path.name))


def has_failed_reads(path: Path) -> bool:
    return any("fail" in _PASS_OR_FAIL.findall(part) for part in path.parts[-3:])


def barcode(path: Path) -> str | None:
    """A nanopore barcode or its alias, or an Illumina sample name."""
    if illumina := _ILLUMINA.match(path.name):
        return illumina["sample"]
    if _BARCODE.fullmatch(path.parent.name) or _NANOPORE_FOLDER.fullmatch(path.parent.parent.name):
        return path.parent.name
    named = _BARCODE.search(path.name)
    return named[1] if named else None


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A sort key that puts batch 2 before batch 10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
