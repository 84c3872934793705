import numpy as np
import pytest

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY, row_reduce
from mdcdna.formats.mdc.specs import SPECS


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: f"{spec.profile}-{spec.body}")
def test_full_rank_and_no_three_dependent_columns(spec):
    matrix = LdpcCode.build(spec.n, spec.k).matrix
    assert (np.count_nonzero(matrix, axis=0) == 3).all()
    assert len(row_reduce(matrix[:, spec.k :])[1]) == spec.n - spec.k
    multiples = [
        [int.from_bytes(MULTIPLY[factor, column].tobytes()) for factor in (1, 2, 3)]
        for column in matrix.T
    ]
    earlier = set()
    for own in multiples:
        assert earlier.isdisjoint([own[0], *(own[0] ^ other for other in earlier)])
        earlier.update(own)


@pytest.mark.parametrize(("n", "k"), [(128, 96), (300, 272), (4, 1), (9, 6), (8, 1), (40, 7)])
def test_words_begin_with_their_message_and_have_the_syndrome(n, k):
    code, rng = LdpcCode.build(n, k), np.random.default_rng(n)
    messages, target = rng.integers(0, 4, (2, 5, k)), rng.integers(0, 4, n - k)
    for syndrome in (None, target):
        words = code.encode(messages, syndrome)
        sums = np.bitwise_xor.reduce(MULTIPLY[code.matrix, words[..., None, :]], axis=-1)
        assert np.array_equal(words[..., :k], messages)
        assert (sums == (0 if syndrome is None else target)).all()
        assert np.array_equal(code.syndrome(words), sums)
    assert code.encode(messages[0, 0]).shape == (n,)
    assert code.encode(messages[0, :0]).shape == (0, n)


def test_wrong_sizes_and_symbols_are_refused():
    with pytest.raises(ValueError, match="3 checks"):
        LdpcCode.build(10, 8)
    with pytest.raises(ValueError, match="expected 96 symbols"):
        LdpcCode.build(128, 96).encode(np.zeros(95, np.uint8))
    with pytest.raises(ValueError, match="0, 1, 2 or 3"):
        LdpcCode.build(128, 96).encode(np.full(96, 4))
