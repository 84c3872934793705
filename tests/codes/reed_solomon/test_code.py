import numpy as np
import pytest
import reedsolo
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.codes.reed_solomon.code import correct, encode_parity, syndromes_of


def codeword(rng, data, parity, words):
    message = rng.integers(0, 65536, (data, words), np.uint16)
    return np.vstack([message, encode_parity(message, parity)])


def damage(rng, block, erasures, errors, share):
    """Each error hits about `share` of the words, and at least one."""
    places = rng.permutation(len(block))[: erasures + errors]
    hit = rng.random((len(places), block.shape[1])) < share
    hit[np.arange(len(places)), rng.integers(0, block.shape[1], len(places))] = True
    received = block.copy()
    received[places] ^= rng.integers(1, 65536, hit.shape, np.uint16) * hit
    return received, places[:erasures]


def decode(received, parity, erased):
    return correct(received, syndromes_of(received, parity), erased)


def test_agrees_with_reedsolo():
    rng = np.random.default_rng(0)
    codec = reedsolo.RSCodec(21, nsize=65535, c_exp=16, prim=0x1100B)
    block = codeword(rng, 300, 21, 3)
    received, erased = damage(rng, block, 9, 6, 1)
    corrected = decode(received, 21, erased)
    for word in range(3):
        assert list(codec.encode(block[:300, word].tolist())) == block[:, word].tolist()
        theirs = codec.decode(received[:, word].tolist(), erase_pos=erased.tolist())[1]
        assert list(theirs) == corrected[:, word].tolist()


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.data(), st.integers(1, 60), st.integers(1, 40), st.integers(1, 12), st.floats(0, 1))
def test_two_checks_always_pay_for_an_error(draw, data, parity, words, share):
    rng = np.random.default_rng(draw.draw(st.integers(0, 1 << 30)))
    errors = draw.draw(st.integers(0, parity // 2))
    erasures = parity - 2 * errors - draw.draw(st.integers(0, parity - 2 * errors))
    block = codeword(rng, data, parity, words)
    received, erased = damage(rng, block, erasures, errors, share)
    assert np.array_equal(decode(received, parity, erased), block)


@pytest.mark.parametrize("share", [0.4, 0.7, 1])
@pytest.mark.parametrize("words", [4, 10, 32])
def test_words_share_the_cost_of_an_error(words, share):
    rng = np.random.default_rng(words)
    block = codeword(rng, 800, 200, words)
    received, erased = damage(rng, block, 50, 150 * words // (words + 1) - 1, share)
    assert np.array_equal(decode(received, 200, erased), block)


def test_too_much_damage_is_a_failure_and_never_a_word_that_breaks_the_checks():
    rng = np.random.default_rng(2)
    block = codeword(rng, 100, 20, 10)
    for erasures in range(20):
        for errors in (20 - erasures, 40):
            received, erased = damage(rng, block, erasures, errors, 0.7)
            assert decode(received, 20, erased) is None
    assert decode(block, 20, np.arange(21)) is None


def test_a_full_block():
    rng = np.random.default_rng(3)
    block = codeword(rng, 13_107, 3277, 10)
    received, erased = damage(rng, block, 2500, 700, 0.7)
    assert np.array_equal(decode(received, 3277, erased), block)
