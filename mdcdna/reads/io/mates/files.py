"""Which files of a run hold the two mates of the same fragments, and which their index reads.

The reads decide. File names suggest which files to compare, and settle what the reads leave open.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from itertools import combinations
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Reads
from mdcdna.reads.io import naming, scan
from mdcdna.reads.io.mates import evidence
from mdcdna.reads.io.records import Preview, first_records
from mdcdna.reads.io.thresholds import MATES
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.walk import natural_order

_BOTH_ENDS = -1


def find_index_files(previews: Mapping[Path, Preview]) -> set[Path]:
    """Find the files of index reads or UMIs. Names do not settle it: a sample may be called I1."""
    stems = {(path.parent, naming.stem(path)) for path in previews}
    short = {p for p, seen in previews.items() if seen.lengths.max() <= MATES.longest_index_read}

    def lies_beside(path: Path, kind: str) -> bool:
        return (path.parent, naming.sibling_stem(path, kind)) in stems

    found = set()
    for path in previews:
        kind = naming.kind_of_read(path) or ""
        if kind.startswith("i") and (path in short or lies_beside(path, "r1")):
            found.add(path)
    longer = defaultdict(list)
    for pair in _worth_comparing(previews) if short - found else ():
        for path, other in (pair, pair[::-1]):
            if path in short and other not in short and _share_names(previews, path, other):
                longer[path].append(other)
    for path, others in longer.items():
        lengths = previews[path].lengths
        is_no_mate = len(others) > 1 or lengths[0] <= MATES.longest_useless_mate
        if is_no_mate and lengths[0] and (lengths == lengths[0]).all():  # dimers trim to nothing
            found.add(path)
    return found


def find_mate_files(previews: Mapping[Path, Preview]) -> tuple[dict[Path, Path], dict[Path, str]]:
    """Map each file of first reads to its mate, and each file in doubt to a note."""

    def likeliest_first(pair: tuple[Path, Path]) -> tuple[bool, bool, float]:
        likeness = SequenceMatcher(None, str(pair[0]), str(pair[1]), autojunk=False).ratio()
        return not naming.are_named_as_mates(*pair), not naming.mate_order(*pair), -likeness

    mates: dict[Path, Path] = {}
    taken: set[Path] = set()
    notes = {
        path: "it holds second mates, which are used singly, as their first mates were not found"
        for path, preview in previews.items()
        if end_of(preview) > 1
    }
    for one, other in sorted(_worth_comparing(previews), key=likeliest_first):
        if one in taken or other in taken:
            continue
        ends = end_of(previews[one]), end_of(previews[other])
        order = (ends[1] - ends[0] if all(ends) else 0) or naming.mate_order(one, other)
        first, second = (other, one) if order < 0 else (one, other)
        verdict = _BOTH_ENDS not in ends and _are_mates(first, second, previews)
        if verdict:
            mates[first] = second
            taken |= {first, second}
        elif verdict is None:
            for path, partner in ((one, other), (other, one)):
                notes[path] = f"its reads are used singly, as they do not pair with {partner.name}"
    return mates, {path: note for path, note in notes.items() if path not in taken}


def _are_mates(first: Path, second: Path, previews: Mapping[Path, Preview]) -> bool | None:
    """Say whether two files are mates, or None where something suggests it, but not enough."""
    one, two = previews[first], previews[second]
    is_named = naming.are_named_as_mates(first, second)
    is_hinted = naming.mate_order(first, second) != 0
    holds_orphans = naming.holds_orphans(first) or naming.holds_orphans(second)
    is_marked = bool(end_of(one) and end_of(two))
    marks_differ = is_marked and end_of(one) != end_of(two)
    if is_marked and not marks_differ and not is_named:
        return False
    _, ones, twos = evidence.match_names(one.labels, two.labels)
    if len(ones) and marks_differ and not holds_orphans:
        return True

    firsts, seconds = (_reads(path, previews[path]) for path in (first, second))
    if not len(ones):
        are_unnamed = not one.labels[:, scan.NAME].all() or not two.labels[:, scan.NAME].all()
        may_meet_later = not (one.is_whole and two.is_whole)
        are_in_step = np.array_equal(one.labels[:, scan.NAME], two.labels[:, scan.NAME])
        if evidence.overlap(firsts, seconds) == "opposite":
            return True
        is_expected = is_named or (marks_differ and is_hinted)
        if is_expected and not holds_orphans and (are_unnamed or may_meet_later or are_in_step):
            return True
        return None if is_expected else False

    firsts, seconds = firsts.take(ones), seconds.take(twos)
    strand = evidence.overlap(firsts, seconds)
    if strand == "opposite":
        return True
    if strand:  # copies of the same reads, unless PEAR turned the second mates round
        return "unassembled.reverse" in second.name or (None if is_named else False)
    # Separate runs may number their reads alike, so shared names alone prove nothing.
    kind = naming.kind_of_read(first)
    is_same_read = kind is not None and kind == naming.kind_of_read(second)
    if holds_orphans or is_same_read or not is_hinted:
        return None if is_named else False
    is_pear = "unassembled" in second.name
    return is_named or is_pear or evidence.are_too_short_to_overlap(firsts, seconds) or None


def _reads(path: Path, preview: Preview) -> Reads:
    records = first_records(path, preview.format, len(preview.lengths))
    if records is None or records.size < len(preview.lengths):
        raise MdcdnaError(f"{path} changed while it was read.\nWait until it is written.")
    return records.reads


def end_of(preview: Preview) -> int:
    """Return which mate a file's reads are marked as: its number, 0 if none, or _BOTH_ENDS."""
    ends = np.unique(preview.labels[:, scan.END])
    ends = ends[ends != 0]
    return _BOTH_ENDS if len(ends) > 1 else int(ends.sum())


def _share_names(previews: Mapping[Path, Preview], one: Path, other: Path) -> bool:
    return len(evidence.match_names(previews[one].labels, previews[other].labels).firsts) > 0


def _worth_comparing(previews: Mapping[Path, Preview]) -> list[tuple[Path, Path]]:
    """List the pairs of files that are named like mates in one folder, or share a read's name."""
    paths = [
        path
        for path in sorted(previews, key=natural_order)
        if naming.names_a_read_of_a_pair(path) or not naming.is_from_nanopore(path)
    ]
    by_pattern = defaultdict(list)
    for place, path in enumerate(paths):
        for pattern in naming.mate_patterns(path):
            by_pattern[path.parent, pattern].append(place)
    pairs = {pair for places in by_pattern.values() for pair in combinations(places, 2)}
    if len(paths) > 1:
        pairs.update(_sharing_a_name([previews[path] for path in paths]))
    return [(paths[one], paths[other]) for one, other in sorted(pairs)]


def _sharing_a_name(previews: list[Preview]) -> Iterable[tuple[int, int]]:
    each = [np.unique(preview.labels[:, [scan.NAME, scan.STEM]]) for preview in previews]
    names, files = np.concatenate(each), np.repeat(range(len(each)), list(map(len, each)))
    _, which, counts = np.unique(names, return_inverse=True, return_counts=True)
    order = np.argsort(which, kind="stable")
    order = order[(counts[which[order]] <= MATES.most_files_with_a_name) & (names[order] != 0)]
    names, files = names[order], files[order]
    for step in range(1, MATES.most_files_with_a_name):
        codes = (files[:-step] * len(each) + files[step:])[names[:-step] == names[step:]]
        yield from (divmod(code, len(each)) for code in np.unique(codes).tolist())
