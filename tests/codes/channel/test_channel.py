import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.numeric.sequences import pack_reads, to_bases
from tests.codes.joint.reference import likelihood

CHANNEL = EditChannel(0.06, 0.05, 0.03)


def test_the_simulated_channel_is_the_papers():
    oligo, count = to_bases("ACG"), 200_000
    texts = CHANNEL.transmit(oligo[None], count, np.random.default_rng(0)).texts()
    for read in ("ACG", "AG", "ATG", "TACG", "ACCG", "ACGT"):
        expected = likelihood(oligo, pack_reads([read]).bases, CHANNEL)
        assert texts.count(read) / count == pytest.approx(
            expected, abs=4 * (expected / count) ** 0.5
        )
