import numpy as np
import pytest

import mdcdna
from mdcdna import EditChannel, OligoCode
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.ldpc.belief import propagate
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.codes.ldpc.osd import list_codewords
from mdcdna.formats.mdc.specs import spec_for
from tests.codes.joint.reference import check_advice, fillings

PAPER = EditChannel.from_rate(0.10)


def frames(profile, size, count, effort=None, channel=PAPER):
    spec, rng = spec_for(profile), np.random.default_rng(size)
    ldpc = LdpcCode.build(spec.n, spec.k)
    words = rng.integers(0, 4, (count, spec.n), np.uint8)
    reads = channel.transmit(spec.inner.encode(words), size, rng)
    groups, decoder = Groups(reads, size * np.arange(count + 1)), InnerDecoder(spec.inner, channel)
    found = decode(decoder, ldpc, ldpc.syndrome(words), groups, effort or Effort())
    return (found.words == words).all(axis=1), found.confidence


def test_the_public_names():
    of_oligos = {"EditChannel", "OligoCode", "fit_channel", "reconstruct"}
    assert set(mdcdna.__all__) == of_oligos | {"Pool", "Result", "encode", "simulate", "decode"}
    assert all(callable(getattr(mdcdna, name)) for name in mdcdna.__all__)


@pytest.mark.parametrize("method", ["joint", "segments"])
@pytest.mark.parametrize(
    "make",
    [lambda: OligoCode.from_profile("mdc-2"), lambda: OligoCode.from_parameters([8, 7, 2, 16], 80)],
)
def test_a_message_comes_back(make, method):
    code, rng = make(), np.random.default_rng(0)
    message = rng.integers(0, 4, code.k)
    body = code.encode(message)
    assert len(body) == code.n == 160
    assert body[8::10] + body[9::10] == "A" * 16 + "G" * 16
    reads = [body[:20] + body[21:], body[:70] + "T" + body[70:], body[:99] + body[101:].lower()]
    assert (code.posteriors(reads, PAPER, method=method).argmax(axis=1)[: code.k] == message).all()
    decoded = code.decode(reads, PAPER, method=method)
    assert decoded.message.tolist() == message.tolist()
    assert decoded.confidence > 0.999


def test_bad_calls_are_refused():
    code = OligoCode.from_profile("dense")
    for message in ([0] * 3, [4] * code.k, [0.5] * code.k, [-1] * code.k):
        with pytest.raises(ValueError, match="136 symbols"):
            code.encode(message)
    with pytest.raises(ValueError, match="'joint' or 'segments'"):
        code.decode(["ACGT"], PAPER, method="viterbi")
    with pytest.raises(ValueError, match="segments"):
        code.posteriors(["ACGT"], PAPER, method="segments")
    with pytest.raises(ValueError, match="mdc-1, mdc-2"):
        OligoCode.from_profile("mdc-4")


def test_a_round_of_belief_propagation_is_the_plain_one():
    ldpc, rng = LdpcCode.build(40, 24), np.random.default_rng(0)
    chances = rng.dirichlet([0.3] * 4, ldpc.n) * 0.99 + 0.0025
    syndrome = rng.integers(0, 4, 16, np.uint8)
    expected = check_advice(ldpc.matrix, MULTIPLY, chances, syndrome)
    extrinsic = propagate(ldpc, chances[None], syndrome, 1).extrinsic[0]
    assert extrinsic == pytest.approx(expected, abs=2e-3)


def test_belief_propagation_fills_erasures_and_survives_false_certainty():
    ldpc = LdpcCode.build(128, 96)
    word = ldpc.encode(np.random.default_rng(0).integers(0, 4, 96, np.uint8))
    chances = np.stack([np.eye(4)[word]] * 2)
    chances[0, 10:20], chances[1, 5] = 0.25, np.roll(chances[1, 5], 1)
    words, converged, *_ = propagate(ldpc, chances, None, 100)
    assert converged.all()
    assert (words == word).all()


@pytest.mark.parametrize(("n", "k"), [(12, 5), (128, 96), (248, 152)])
def test_ordered_statistics_list_distinct_codewords(n, k):
    ldpc, rng = LdpcCode.build(n, k), np.random.default_rng(0)
    syndrome = rng.integers(0, 4, n - k, np.uint8)
    listed = list_codewords(ldpc, rng.dirichlet([0.5] * 4, (3, n)), syndrome, 10)
    assert (ldpc.syndrome(listed) == syndrome).all()
    assert all(len(np.unique(words, axis=0)) == 10 for words in listed)


def test_ordered_statistics_find_the_likeliest_codeword():
    ldpc, rng = LdpcCode.build(12, 5), np.random.default_rng(1)
    codewords, chances = ldpc.encode(fillings([4] * 5)), rng.dirichlet([0.4] * 4, (100, 12))
    likeliest = codewords[np.log(chances)[:, np.arange(12), codewords].sum(axis=2).argmax(axis=1)]
    listed = list_codewords(ldpc, chances, np.zeros(7, np.uint8), 12)
    assert (listed == likeliest[:, None]).all(axis=2).any(axis=1).mean() > 0.9


@pytest.mark.parametrize(
    ("profile", "size", "most"),
    [("mdc-1", 2, 0.43), ("mdc-1", 3, 0.011), ("mdc-2", 2, 0.03), ("mdc-3", 2, 0.003)],
)
def test_frame_error_rates_beat_their_targets(profile, size, most):
    assert 1 - frames(profile, size, 700)[0].mean() <= most


def test_feeding_the_checks_back_rescues_single_reads():
    without = frames("mdc-3", 1, 300, Effort(rounds=1))[0].mean()
    assert frames("mdc-3", 1, 300)[0].mean() > without + 0.1


def test_confidence_is_honest():
    right, confidence = frames("mdc-2", 1, 1000)
    assert right[confidence > 0.99].mean() > 0.97
    assert right[confidence < 0.1].mean() < 0.05
    assert confidence.sum() == pytest.approx(right.sum(), rel=0.3)


@pytest.mark.parametrize("profile", ["mdc-1", "mdc-3", "dense"])
def test_random_reads_give_no_confidence(profile):
    code, rng = OligoCode.from_profile(profile), np.random.default_rng(0)
    for size in [0, 1, 2, 3] * 10:
        reads = ["".join(rng.choice(list("ACGT"), 156)) for _ in range(size)]
        assert code.decode(reads, PAPER).confidence < 0.1


@pytest.mark.parametrize("copies", [1, 10])
def test_a_wrong_word_is_not_trusted_because_it_fills_an_unread_stretch(copies):
    code, channel, rng = (
        OligoCode.from_profile("mdc-2", 140),
        EditChannel.from_rate(0.002),
        np.random.default_rng(0),
    )
    for _ in range(10):
        middle = "".join("".join(rng.choice(list("ACGT"), 8)) + "AG" for _ in range(10))
        assert code.decode(["N" * 20 + middle + "N" * 20] * copies, channel).confidence < 0.51
