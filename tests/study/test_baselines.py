import numpy as np
import pytest

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.segments.codebook import all_messages
from mdcdna.numeric.sequences import pack_reads
from mdcdna.study.baselines import bma
from mdcdna.study.baselines.codes import convolutional, marker_repeat
from mdcdna.support.errors import SettingError
from tests.codes.segments.reference import likelihood

NOISY = EditChannel(0.06, 0.07, 0.05)
TINY_CODES = [marker_repeat(7, 5), convolutional(8, 5), convolutional(6, 4, (0o15, 0o17))]


def simulate(code, channel, clusters, copies):
    rng = np.random.default_rng(copies)
    messages = rng.integers(0, 4, (clusters, code.k), dtype=np.uint8)
    reads = channel.transmit(code.encode(messages), copies, rng)
    return messages, reads, np.arange(clusters + 1) * copies


def by_enumeration(reads, code, exponent):
    """Trellis BMA without a trellis: each read keeps a weight for every whole message."""
    messages = all_messages(code.k)
    words = code.encode(messages).tolist()
    alone = np.array([[likelihood(read, word, NOISY) for word in words] for read in reads])
    posteriors = np.empty((code.k, 4))
    for stages in (range(code.k // 2), range(code.k - 1, code.k // 2 - 1, -1)):
        weights = alone.copy()
        for stage in stages:
            symbols = messages[:, stage]
            beliefs = np.array([np.bincount(symbols, weight) / weight.sum() for weight in weights])
            product = beliefs.prod(axis=0)
            posteriors[stage] = product / product.sum()
            weights *= ((product / beliefs) ** exponent)[:, symbols]
    return posteriors


@pytest.mark.parametrize("code", TINY_CODES)
@pytest.mark.parametrize(("copies", "exponent"), [(1, 1), (2, 0), (3, 0.4)])
def test_trellis_bma_agrees_with_enumeration(code, copies, exponent):
    _, reads, clusters = simulate(code, NOISY, 4, copies)
    decoded = bma.posteriors(reads, clusters, code, NOISY, exponent)
    for start, posteriors in zip(clusters, decoded, strict=False):
        cluster = [reads.read(start + copy).tolist() for copy in range(copies)]
        assert posteriors == pytest.approx(by_enumeration(cluster, code, exponent), abs=1e-4)


def test_no_drift_allowed_means_substitutions_alone():
    reads = pack_reads(["ACGTTG"])
    posteriors = bma.posteriors(reads, [0, 1], marker_repeat(6, 6), NOISY, drift_limit=0)
    assert posteriors[0].max(axis=1) == pytest.approx(0.82 / 0.88, abs=1e-5)


def test_reads_beyond_the_drift_limit_are_left_out():
    code = convolutional(160, 128)
    _, reads, _ = simulate(code, NOISY, 1, 1)
    odd = ["", "ACGT" * 100]
    mixed = bma.posteriors(pack_reads([*odd, *odd, reads.read(0)]), [0, 2, 5], code, NOISY)
    assert (mixed[0] == 0.25).all()
    assert np.array_equal(mixed[1:], bma.posteriors(reads, [0, 1], code, NOISY))


@pytest.mark.parametrize(
    ("code", "copies", "published"),
    [
        (marker_repeat(160, 112), 1, 0.118),
        (marker_repeat(160, 128), 3, 0.0302),
        (convolutional(160, 112), 3, 0.0163),
        (convolutional(160, 128), 1, 0.23),
    ],
)
def test_error_rates_are_the_papers(code, copies, published):
    channel = EditChannel.from_rate(0.10)
    messages, reads, clusters = simulate(code, channel, 400, copies)
    decoded = bma.posteriors(reads, clusters, code, channel)
    assert 0.7 < np.mean(decoded.argmax(2) != messages) / published < 1.3


def test_marker_repeat_doubles_evenly_spaced_symbols():
    message = np.array([0, 1, 2, 3, 3, 2, 1, 0], np.uint8)
    assert marker_repeat(10, 8).encode(message).tolist() == [0, 1, 2, 3, 3, 3, 2, 1, 0, 0]


def test_convolutional_code_is_5_7_with_second_bases_punctured():
    message = np.random.default_rng(0).integers(0, 4, 8, dtype=np.uint8)
    bits = np.column_stack([message >> 1, message & 1]).ravel()
    high, low = (np.convolve(bits, taps)[:16] % 2 for taps in ([1, 0, 1], [1, 1, 1]))
    code = convolutional(10, 8)
    without_offset = code.encode(message) ^ code.encode(0 * message)
    assert np.array_equal(without_offset, (2 * high + low)[[0, 2, 4, 6, 7, 8, 10, 12, 14, 15]])


@pytest.mark.parametrize("code", TINY_CODES)
def test_no_two_messages_share_a_codeword(code):
    assert len(np.unique(code.encode(all_messages(code.k)), axis=0)) == 4**code.k


@pytest.mark.parametrize(("n", "k"), [(10, 11), (21, 10)])
def test_impossible_rates_are_refused(n, k):
    with pytest.raises(SettingError, match="k <= n <= 2k"):
        convolutional(n, k)
