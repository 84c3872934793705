from dataclasses import replace

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import WaveResult
from mdcdna.formats.coupled.decode.blocks.buckets import BucketResult
from mdcdna.formats.coupled.decode.findings import CountedPool, PoolOutcome, describe_run
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.geometry import plan_geometry
from mdcdna.formats.coupled.probe.layout import CoupledLayout, RefusedPool
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.interface import Cause
from tests.formats.coupled.blocks import CLEAN, NOISY

GEOMETRY = replace(plan_geometry(4000, 160, density=1), rows=200)
LAYOUT = CoupledLayout(PoolDescriptor(7, GEOMETRY, 10), NOISY, None, False, None)
SOLVED = WaveResult(
    solved=True,
    data=b"",
    reached=1.0,
    information=np.full(GEOMETRY.columns, 1.6),
    needed=np.full(GEOMETRY.columns, 1.2),
    reads=400,
    rows_read=160,
    depths=np.array([40, 0, 80, 80]),
    channel=NOISY,
    whole=None,
)
STALLED = SOLVED._replace(solved=False, reached=0.0)


def outcome_of(result, examined=500, layout=LAYOUT, share=1.0, duplicates=0):
    counted = CountedPool(0, examined, kept=examined, whole=examined, too_short=3, sources=None)
    return PoolOutcome(layout, counted, [BucketResult(result, share, duplicates)], examined)


def describe(outcome):
    return describe_run(Probed([outcome.layout], [], 0), [outcome], [0])


def test_a_solved_pool_is_described_by_its_block():
    findings = describe(outcome_of(SOLVED, duplicates=30))
    assert findings.reads == {"used": 420, "undecoded": 50, "duplicate": 30, "too_short": 3}
    assert findings.facts["channel"]["fitted"]
    (pool,) = findings.pools
    assert (pool["coverage"], pool["dropout"], pool["oligos"]["found"]) == (2, 0.2, 160)
    assert pool["reads_per_oligo"] == [40, 0, 80, 80]
    assert pool["margin"] == 40  # a quarter of the rows that were read


def test_a_block_that_was_given_half_its_reads_stands_for_all():
    assert outcome_of(SOLVED, share=0.5).coverage == 4


def test_a_failed_block_is_judged_by_its_worst_stretch():
    information = SOLVED.information.copy()
    information[50:70] = 0.8
    solved, failed = (each._replace(information=information) for each in (SOLVED, STALLED))
    assert describe(outcome_of(solved)).pools[0]["margin"] == 40
    assert describe(outcome_of(failed)).pools[0]["margin"] == -80


def test_the_sign_of_the_margin_follows_the_outcome():
    starved = SOLVED._replace(information=SOLVED.information / 2)
    assert describe(outcome_of(starved)).pools[0]["margin"] == 0
    assert describe(outcome_of(STALLED)).pools[0]["margin"] == -1


@pytest.mark.parametrize(
    ("placed", "examined", "described", "fitted", "is_placed"),
    [
        (400, 500, 0.1, 0.1, True),
        (50, 500, 0.1, 0.1, False),  # too few
        (400, 500, 0.1, 0.01, False),  # at another error rate
        (400, 500, 0.3, 0.3, False),  # with garbled headers
        (2000, 4000, 0.1, 0.1, True),
        (2000, 4000, 0.15, 0.15, False),  # a deep and noisy run must place most
    ],
)
def test_a_wave_that_never_moved_is_believed_only_if_it_fits_the_descriptors(
    placed, examined, described, fitted, is_placed
):
    result = STALLED._replace(reads=placed, channel=EditChannel.from_rate(fitted))
    layout = replace(LAYOUT, channel=EditChannel.from_rate(described))
    assert outcome_of(result, examined, layout).is_placed == is_placed


def test_unplaced_reads_are_undecoded_and_keep_the_descriptors_channel():
    findings = describe(outcome_of(STALLED._replace(channel=CLEAN)))
    assert (findings.reads["used"], findings.reads["undecoded"]) == (0, 500)
    assert findings.facts["channel"]["error_rate"] == pytest.approx(NOISY.rate)
    assert not findings.facts["channel"]["fitted"]


def test_refused_pools_and_unread_descriptors_are_reported():
    findings = describe_run(Probed([], [RefusedPool(9, 25, "too new")], 4), [], [])
    assert [(pool["reads"], pool["format_version"]) for pool in findings.pools] == [(25, None)]
    assert findings.reads["undecoded"] == 4
    assert findings.without_pool.cause is Cause.TOO_FEW_READS
