import numpy as np
import pytest

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.segments import decoder as segments
from mdcdna.codes.segments.codebook import ListedCode, all_messages, list_codewords
from mdcdna.codes.segments.cuts import cut_reads, new_trellis
from mdcdna.codes.segments.decoder import SegmentsSettings
from mdcdna.codes.segments.weights import channel_weights
from mdcdna.numeric.sequences import UNKNOWN, pack_reads, to_bases
from mdcdna.support.errors import SettingError
from tests.codes.segments.reference import Reference

PAPER_CHANNEL = EditChannel.from_rate(0.10)
PAPER_CODE = MarkerCode(8, 8, "AG", 16)
NONLINEAR = all_messages(6)[np.random.default_rng(0).permutation(4**6)[:64]]


def simulate(code, channel, clusters, copies, seed=0):
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 4, (clusters, code.k), dtype=np.uint8)
    reads = channel.transmit(code.encode(messages), copies, rng)
    return messages, reads, np.arange(clusters + 1) * copies


def decode_one(reads, channel=PAPER_CHANNEL):
    return segments.posteriors(pack_reads(reads), [0, len(reads)], PAPER_CODE, channel)[0]


def compiled_cuts(read, trusted, code, channel, limit):
    coded, marker = code.codewords.shape[1], to_bases(code.marker)
    words = [[UNKNOWN] * coded if word is None else word[:coded] for word in trusted]
    cuts, found, zero = np.zeros((1, code.segments + 1), int), np.zeros(1, bool), np.zeros(1, int)
    weights = channel_weights(channel.p_sub, channel.p_del, channel.p_ins)
    trellis = new_trellis(coded, len(marker), code.segments, code.n)
    reads, words = pack_reads([np.array(read, np.uint8)]), np.array([words], np.uint8)
    cut_reads(reads, zero, zero, words, marker, limit, weights, trellis, cuts, found)
    return cuts[0].tolist()


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        (list_codewords(MarkerCode(4, 4, "AG", 5)), SegmentsSettings(3, 20, 3, 0.8)),
        (list_codewords(MarkerCode(4, 3, "C", 6)), SegmentsSettings(2, 7, 2, 0.9)),
        (list_codewords(MarkerCode(3, 3, "", 4)), SegmentsSettings(4, 1000, 1, 0.5)),
        (ListedCode(NONLINEAR, "TTG", 4), SegmentsSettings(1, 5, 4, 0.985)),
    ],
)
@pytest.mark.parametrize("copies", [1, 3])
def test_each_step_agrees_with_the_reference(code, settings, copies):
    channel = EditChannel(0.05, 0.06, 0.04)
    reference = Reference(code, channel, settings)

    def checked_cut(read, trusted):
        # Paths often tie, so the compiled one has only to be as likely as the reference's.
        cuts = compiled_cuts(read, trusted, code, channel, settings.offset_limit)
        best = reference.path_chance(read, reference.cut(read, trusted), trusted)
        assert reference.path_chance(read, cuts, trusted) == pytest.approx(best, 1e-4, 0)
        return cuts

    _, reads, clusters = simulate(code, channel, 8, copies)
    decoded = segments.posteriors(reads, clusters, code, channel, settings)
    for start, posteriors in zip(clusters, decoded, strict=False):
        cluster = [tuple(reads.read(start + copy).tolist()) for copy in range(copies)]
        assert posteriors == pytest.approx(reference.decode(cluster, checked_cut), abs=1e-4)


@pytest.mark.parametrize(("data", "published"), [(8, 0.0269), (7, 0.012)])
def test_error_rate_at_three_reads_is_the_papers(data, published):
    code = MarkerCode(8, data, "AG", 16)
    messages, reads, clusters = simulate(code, PAPER_CHANNEL, 300, 3)
    decoded = segments.posteriors(reads, clusters, code, PAPER_CHANNEL)
    assert 0.75 < np.mean(decoded.argmax(2) != messages) / published < 1.25


def test_refinement_corrects_symbols():
    messages, reads, clusters = simulate(PAPER_CODE, PAPER_CHANNEL, 100, 4)

    def errors(threshold):
        settings = SegmentsSettings(threshold=threshold)
        decoded = segments.posteriors(reads, clusters, PAPER_CODE, PAPER_CHANNEL, settings)
        return np.sum(decoded.argmax(2) != messages)

    assert errors(0.985) < errors(1.0)


def test_threads_and_batches_do_not_change_the_result():
    _, reads, clusters = simulate(PAPER_CODE, PAPER_CHANNEL, 5, 3)
    whole = segments.posteriors(reads, clusters, PAPER_CODE, PAPER_CHANNEL)
    part = segments.posteriors(reads, clusters[2:4], PAPER_CODE, PAPER_CHANNEL, threads=3)
    assert np.array_equal(part, whole[2:3])


@pytest.mark.parametrize("odd", ["", "A", "ACGT" * 5000, "N" * 160])
def test_a_read_without_information_changes_nothing(odd):
    _, reads, _ = simulate(PAPER_CODE, PAPER_CHANNEL, 1, 2)
    good = [reads.read(0), reads.read(1)]
    assert (decode_one([odd]) == 0.25).all()
    assert decode_one([odd, *good]) == pytest.approx(decode_one(good), abs=1e-4)


def test_no_reads_and_no_clusters():
    assert (decode_one([]) == 0.25).all()
    assert segments.posteriors(pack_reads([]), [0], PAPER_CODE, PAPER_CHANNEL).shape == (0, 128, 4)


def test_reads_that_each_lack_a_part_add_up():
    message = np.random.default_rng(1).integers(0, 4, 128, dtype=np.uint8)
    first, second = PAPER_CODE.encode(message), PAPER_CODE.encode(message)
    first[95:], second[:65] = UNKNOWN, UNKNOWN
    assert np.array_equal(decode_one([first, second]).argmax(1), message)


@pytest.mark.parametrize("rates", [(0, 0, 0), (0.1, 0, 0), (0, 0.1, 0), (1e-9,) * 3, (0.3,) * 3])
def test_any_reads_give_distributions(rates):
    rng = np.random.default_rng(2)
    for _ in range(12):
        lengths = rng.choice([0, 79, 80, 134, 159, 160, 161, 240, 241], rng.integers(1, 5))
        reads = [rng.integers(0, rng.integers(1, 6), n, dtype=np.uint8) for n in lengths]
        assert decode_one(reads, EditChannel(*rates)).sum(1) == pytest.approx(1, abs=1e-4)


def test_a_deep_cluster_does_not_underflow():
    code = MarkerCode(4, 4, "AG", 8)
    messages, reads, clusters = simulate(code, PAPER_CHANNEL, 1, 1500)
    decoded = segments.posteriors(reads, clusters, code, PAPER_CHANNEL)
    assert np.array_equal(decoded.argmax(2), messages)


@pytest.mark.parametrize("code", [MarkerCode(38, 38, "AG", 4), MarkerCode(4, 4, "AG" * 15, 2)])
def test_a_code_too_large_is_refused(code):
    with pytest.raises(SettingError, match=r"too large(?s:.*)joint"):
        segments.check_size(code)
    with pytest.raises(SettingError, match="too large"):
        segments.posteriors(pack_reads([]), [0], code, PAPER_CHANNEL)


def test_wrong_calls_are_refused():
    with pytest.raises(ValueError, match="offsets"):
        segments.posteriors(pack_reads(["ACGT"]), [0, 2], PAPER_CODE, PAPER_CHANNEL)
    with pytest.raises(SettingError, match="same codeword"):
        ListedCode(np.zeros((4, 3), np.uint8), "AG", 2)
    with pytest.raises(SettingError, match="power of 4"):
        ListedCode(NONLINEAR[:10], "AG", 2)
    with pytest.raises(SettingError, match="no 3-mer"):
        segments.posteriors(pack_reads([]), [0], MarkerCode(1, 1, "A", 9), PAPER_CHANNEL)
