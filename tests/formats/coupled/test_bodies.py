import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from mdcdna.formats.coupled.encode.bodies import encode_bodies
from mdcdna.formats.coupled.encode.repairs import BodyRules
from mdcdna.formats.coupled.geometry import FIELD_BITS, header_capacity, plan_geometry
from mdcdna.formats.coupled.headers import block_headers, header_keys
from mdcdna.numeric.sequences import reverse_complement, to_bases, to_text
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import MdcdnaError
from tests.formats.coupled import reference
from tests.formats.coupled.blocks import pool_of

RUNS_AT_JOINS = Primers("ACGTCAGTCAGCTAGGTTTT", "CCCCATGCATGACTGACTAG")


def encode(archive, body, primers, forbid=(), density=1.0):
    rules = BodyRules(body, primers, forbid)
    geometry = plan_geometry(len(archive), body, density=density, openers=rules.openers)
    (block,) = encode_bodies(archive, geometry, 3, rules)
    return block


@pytest.mark.parametrize(
    ("body", "primers", "forbid"),
    [
        (160, DEFAULT_PRIMERS, ()),
        (61, None, ()),
        (310, RUNS_AT_JOINS, ()),
        (100, DEFAULT_PRIMERS, ("GAATTC", "TCTAGA", "GCCNNNNNGGC", "CCGG")),
    ],
)
def test_every_oligo_of_an_all_zero_archive_meets_the_rules(body, primers, forbid):
    block = encode(bytes(12_000), body, primers, forbid)
    five, three = primers or ("", "")
    stretches = [p[i : i + 10] for p in (five, three) for i in range(len(p) - 9)]
    motifs = [*stretches, *forbid, "AAAAA", "CCCCC"]
    motifs += [to_text(reverse_complement(to_bases(motif))) for motif in motifs]
    pattern = re.compile(f"(?=({'|'.join(motifs).replace('N', '.')}))")
    for text in map(to_text, block.bodies):
        assert 0.4 <= (text.count("G") + text.count("C")) / body <= 0.6
        for match in pattern.finditer(five + text + three):
            assert match.end(1) <= len(five) or match.start(1) >= len(five) + body
    assert not block.faults.any()


def test_motifs_take_margin_until_the_pool_is_refused():
    plain, avoiding = (encode(bytes(6000), 160, None, motifs) for motifs in ((), ("GATC", "CCGG")))
    assert plain.margin_taken < 0.01 < 0.05 < avoiding.margin_taken < 0.3
    with pytest.raises(MdcdnaError, match="lower density"):
        encode(bytes(6000), 160, None, ("GAT", "CCG"), density=1.6)


def test_faults_that_cannot_be_avoided_are_reported():
    bodies = np.random.default_rng(0).integers(0, 4, (5, 60), np.uint8)
    assert BodyRules(60, None, ("A",)).repair(bodies)[1].any(axis=1).all()
    assert "GCTCTTC" in BodyRules(60, DEFAULT_PRIMERS, ("GCTCTTC",)).warnings[0]


@pytest.mark.parametrize("openers", [0b1111, 0b0111, 0b1010])
def test_headers_differ_up_to_their_capacity_and_follow_the_page(openers):
    usual = plan_geometry(1000, 160, density=1.0)
    geometry = replace(usual, header=8, openers=openers, rows=header_capacity(8, openers))
    assert len(np.unique(header_keys(geometry, 2**32 - 1, range(geometry.rows)))) == geometry.rows
    headers = block_headers(geometry, 2**32 - 1, 0)
    for row in range(0, geometry.rows, 97):
        assert headers[row].tolist() == reference.header_of(asdict(geometry), 2**32 - 1, row)


@pytest.mark.parametrize("changes", [{}, {"stages": 7, "degree": 3, "boost": 50, "ramp": 4}])
def test_the_reference_decoder_reads_a_pool_that_lost_oligos(changes):
    pool = pool_of(replace(plan_geometry(700, 60, density=1.0), **changes))
    texts = [to_text(body) for body in pool.bodies[3:]]
    assert reference.read_archive(asdict(pool.geometry), pool.tag, texts) == pool.archive


def test_the_page_lists_the_fields():
    page = (Path(__file__).parents[3] / "docs" / "format2.md").read_text("utf-8")
    listed = {name: int(bits) for name, bits in re.findall(r"^\| `(\w+)` \| (\d+) \|", page, re.M)}
    assert FIELD_BITS.items() <= listed.items()
