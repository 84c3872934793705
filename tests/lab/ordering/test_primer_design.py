import json
from itertools import combinations

import numpy as np
import pytest
from Bio.Seq import reverse_complement

from mdcdna.cli import main
from mdcdna.lab.ordering.primer_design import MOST_PAIRS, design_pairs
from mdcdna.lab.ordering.qc import check_quality
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for done, letter in enumerate(first, 1):
        above, row = row, [done]
        for place, other in enumerate(second):
            row.append(min(above[place] + (letter != other), above[place + 1] + 1, row[-1] + 1))
    return row[-1]


@pytest.fixture(scope="module")
def pairs():
    return design_pairs(MOST_PAIRS)


def test_no_primer_matches_another_on_either_strand(pairs):
    primers = [primer for pair in pairs for primer in pair]
    assert len(primers) == 2 * MOST_PAIRS
    others = [(one, default) for one in primers for default in DEFAULT_PRIMERS]
    for first, second in [*combinations(primers, 2), *others]:
        for strand in (second, reverse_complement(second)):
            assert not any(first[start : start + 8] in strand for start in range(13))
            assert edit_distance(first, strand) >= 8


def test_pairs_pass_quality_control_and_hold_no_marker(pairs):
    for pair in pairs:
        quality = check_quality([np.zeros((1, 200), np.uint8)], str, pair)
        assert not [warning for warning in quality["warnings"] if "rimer" in warning]
        assert not any("AG" in primer for primer in (*pair, *pair.heads))


def test_the_list_never_changes(pairs):
    assert pairs[0] == ("TACATCACCCATACCGAACG", "CCAATGGTGGACATTCGATT")
    assert design_pairs(3) == pairs[:3]


def test_primers_already_in_the_tube_are_avoided(pairs):
    in_tube = Primers("GGGGCCCCGGGG" + reverse_complement(pairs[1].five[:9]), "GAGAGAGAGAGA")
    assert design_pairs(2, [pairs[0], in_tube]) == pairs[2:4]


def test_the_command_gives_both_forms_of_a_pair(capsys):
    assert main(["primers", "2", "--json"]) == 0
    for pair in json.loads(capsys.readouterr().out):
        assert pair["pcr"] == [pair["primers"][0], reverse_complement(pair["primers"][1])]
    assert main(["primers", "0"]) == 2
