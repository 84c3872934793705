import numpy as np
import pytest

from mdcdna.codes.coupled.chain import ChainCounts, build_chain
from mdcdna.codes.coupled.checks import TRANSFORMS, count_doubts, likeliest, sweep
from mdcdna.codes.coupled.wave import Wave
from tests.formats.coupled import reference

COUNTS = ChainCounts(symbols=3000, data=2000, sections=6, degree=4, tail=10, boost=20, ramp=3)


def checks_of(chain):
    return [
        [(edge >> 2, edge & 3) for edge in edges.tolist()]
        for edges in np.split(chain.edges, chain.edge_starts[1:-1])
    ]


def test_the_graph_is_the_one_on_the_page():
    chain, expected = (
        build_chain(COUNTS),
        reference.checks_of(COUNTS._asdict() | {"stages": 6}, 3000, 2000),
    )
    assert checks_of(chain) == [sorted(check) for check in expected]
    assert chain.parity.tolist() == [check[0][0] for check in expected]


def test_words_hold_their_data_and_meet_every_check():
    chain, data = build_chain(COUNTS), np.random.default_rng(0).integers(0, 4, 2000, np.uint8)
    word = chain.encode(data)
    assert (word[chain.data] == data).all()
    for check in checks_of(chain):
        assert not np.bitwise_xor.reduce([reference.TIMES[h][word[v]] for v, h in check])


def test_the_end_of_the_chain_has_no_light_words():
    chain = build_chain(ChainCounts(20_000, 14_000, 10, 4, 10, 0, 1))
    words = (chain.encode(np.eye(1, 14_000, i, np.uint8)[0]) for i in range(12_600, 14_000, 3))
    assert min(map(np.count_nonzero, words)) >= 20


def test_a_sweep_agrees_with_plain_belief_propagation():
    chain, rng = build_chain(COUNTS), np.random.default_rng(1)
    beliefs = rng.dirichlet([0.3] * 4, 3000).astype(np.float32) + 0.01
    checks, expected = checks_of(chain), beliefs.tolist()
    for check in checks:
        reference.update_check(check, [[1.0] * 4 for _ in check], expected)
    messages, scratch = np.ones((len(chain.edges), 4), np.float32), np.zeros((99, 3, 4), np.float32)
    target = np.zeros(len(checks), np.uint8)
    sweep(chain.edge_starts, chain.edges, target, TRANSFORMS, messages, beliefs, scratch)
    expected = np.array(expected) / np.sum(expected, axis=1, keepdims=True)
    assert beliefs / beliefs.sum(axis=1, keepdims=True) == pytest.approx(expected, abs=1e-3)

    doubts = np.zeros(2)
    count_doubts(np.array([0, 1000, 3000]), beliefs, doubts)
    wrong = 1 - expected.max(axis=1)
    assert doubts == pytest.approx([wrong[:1000].sum(), wrong[1000:].sum()], rel=1e-3)
    assert (likeliest(beliefs) == beliefs.argmax(axis=1)).all()


def test_the_wave_goes_back_for_a_symbol_that_it_left_sure_and_wrong():
    chain = build_chain(ChainCounts(12_000, 6000, 30, 4, 11, 0, 1))
    word = chain.encode(np.random.default_rng(0).integers(0, 4, 6000, np.uint8))
    wave = Wave(chain, chain.syndrome(word), np.zeros((100, 5), np.uint8), run_rule=False)

    class PerfectReads:
        def multiply_likelihoods(self, wave, columns, likelihoods):
            likelihoods *= np.eye(4)[word.reshape(-1, 100)[columns.start - 5 : columns.stop - 5]]

    wave.step([PerfectReads()])
    assert 20 < wave.decoded < 100
    wave._grid.beliefs[50] = np.where(np.arange(4) == word[50] ^ 1, 1, 1e-4)
    wave._messages[chain.edges >> 2 == 50] = 1
    wave.run([PerfectReads()])
    assert wave.finished and (wave.word() == word).all()
