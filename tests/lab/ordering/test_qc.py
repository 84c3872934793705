import numpy as np
import pytest
from Bio.Seq import reverse_complement

from mdcdna.lab.ordering.pcr import dimer, melting_temperature
from mdcdna.lab.ordering.qc import check_quality
from mdcdna.numeric.sequences import to_bases, to_text
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

# Strong and weak bases take turns, so this has 50% GC and no run.
CLEAN = to_text(
    np.array([[1, 2], [0, 3]])[np.arange(160) % 2, np.random.default_rng(5).integers(0, 2, 160)]
)
UNIT = "GATTCCAGTCAAGCTG"
FIVE = DEFAULT_PRIMERS.five


def quality_of(bodies, primers=DEFAULT_PRIMERS):
    oligos = np.array([to_bases(primers.five + body + primers.three) for body in bodies])
    return check_quality(np.array_split(oligos, -(-len(oligos) // 7)), "o{}".format, primers)


def planted(stretch):
    return CLEAN[: 160 - len(stretch)] + stretch


def test_clean_oligos_and_the_default_primers_pass():
    quality = quality_of([CLEAN])
    assert quality["warnings"] == []
    assert quality["bodies"]["gc"]["mean"] == 0.5
    assert quality["bodies"]["runs"]["longest"] == 1


@pytest.mark.parametrize(
    ("check", "stretch"),
    [
        ("gc", "GCGGCCGCCGGGCGCCCGCGGGCCGGCGCGCCGCCCGG"),
        ("runs", "CTTTTT"),
        ("repeats", UNIT + "T" + UNIT),
        ("repeats", "CAG" * 7),
        ("hairpins", UNIT + "TTAC" + reverse_complement(UNIT)),
        ("primer_matches", FIVE[-12:]),
        ("primer_matches", DEFAULT_PRIMERS.three[:12]),
        ("primer_matches", reverse_complement(FIVE[:10] + "A" + FIVE[11:-1] + "G")),
    ],
)
def test_each_fault_is_found_under_its_own_name(check, stretch):
    quality = quality_of([CLEAN, planted(stretch)])
    flagged = {
        key: found["examples"] for key, found in quality["bodies"].items() if found["oligos"]
    }
    assert flagged == {check: ["o1"]}
    assert len(quality["warnings"]) == 1


def test_a_rare_fault_is_counted_without_a_warning():
    quality = quality_of([CLEAN] * 5000 + [planted("CTTTTTT")])
    assert quality["bodies"]["runs"] | {"fault": ""} == {
        "fault": "",
        "oligos": 1,
        "examples": ["o5000"],
        "longest": 6,
    }
    assert quality["warnings"] == []


def test_poor_primers_are_warned_of():
    warnings = " ".join(quality_of([CLEAN], Primers("TTATAATTAATT", FIVE))["warnings"])
    assert "forward primer melts at" in warnings
    assert "°C apart" in warnings
    assert "dimer, forward with itself: 8 base pairs, 8 at a 3′ end" in warnings


def test_dimers_tell_a_paired_end_from_a_paired_middle():
    assert dimer("CCCCGATTACCCCC", "CCCCTAATCCCC") == (5, 1)
    assert dimer("CCCCGATTA", "CCCCTAATCCCC") == (5, 5)


def test_gc_raises_the_melting_temperature():
    assert melting_temperature("ATTA" * 5) < 45 < 75 < melting_temperature("GCCG" * 5)
