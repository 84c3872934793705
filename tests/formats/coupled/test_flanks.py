import numpy as np
import pytest

from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, write_message
from mdcdna.formats.coupled.descriptor.tape import tape_of, window_starts, windows_of
from mdcdna.formats.coupled.geometry import plan_geometry
from mdcdna.formats.coupled.probe.flanks import find_flanks, measure_spans
from mdcdna.numeric.sequences import to_bases
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, NO_PRIMERS, Primers
from tests.formats.coupled.blocks import CLEAN, NOISY

DESCRIPTOR = PoolDescriptor(7, plan_geometry(4000, 160, density=1), 12)
MESSAGE = write_message(DESCRIPTOR)
OWN = Primers("GTCAGTTGACCATGCATAGC", "TTGCAGGATCACTCGTAACG")


def read_between(primers, channel):
    """Return three reads of each descriptor, and where they meet the tape."""
    five, three = (np.tile(to_bases(primer), (12, 1)) for primer in primers)
    oligos = np.hstack([five, windows_of(MESSAGE, 160, 12), three])
    reads = channel.transmit(np.repeat(oligos, 3, axis=0), 1, np.random.default_rng(0))
    return reads, measure_spans(reads, tape_of(MESSAGE), channel)


def flanks_of(primers, channel=CLEAN, heads=(), given=None):
    return find_flanks(*read_between(primers, channel), DESCRIPTOR, heads, given)


def test_spans_give_the_body_and_its_place_on_the_tape():
    spans = read_between(OWN, CLEAN)[1]
    assert np.median([spans.before, spans.columns, spans.after], axis=1).tolist() == [20, 160, 20]
    assert (spans.first_columns == np.repeat(window_starts(12), 3)).mean() > 0.6


@pytest.mark.parametrize("channel", [CLEAN, NOISY])
def test_the_default_primers_need_no_library(channel):
    primers, shown = flanks_of(DEFAULT_PRIMERS, channel)
    assert primers == DEFAULT_PRIMERS and shown.mean() > 0.7


def test_the_pools_heads_are_picked_from_those_of_the_library():
    heads = ["CATTAGGCTAGCTTAGACCA", *OWN.heads]
    assert flanks_of(OWN, NOISY, heads).primers == OWN


def test_primers_that_the_library_missed_are_read_off_the_descriptors():
    assert flanks_of(OWN).primers == OWN


def test_given_primers_that_the_reads_lack_are_not_believed():
    assert flanks_of(DEFAULT_PRIMERS, given=OWN).primers == DEFAULT_PRIMERS


def test_one_primer_of_a_known_pair_gives_the_pair():
    primers, shown = flanks_of(Primers("", DEFAULT_PRIMERS.three))
    assert primers == DEFAULT_PRIMERS
    assert not shown[0].any() and shown[1].mean() > 0.9


def test_bare_bodies_have_no_primers():
    primers, shown = flanks_of(NO_PRIMERS, heads=OWN.heads)
    assert primers is None and not shown.any()
