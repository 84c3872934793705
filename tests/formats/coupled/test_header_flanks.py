import numpy as np

from mdcdna.formats.coupled.decode.pieces.header_flanks import flank_prior
from mdcdna.numeric.sequences import pack_reads, to_bases, to_text
from mdcdna.reads.pieces.index import as_pieces, index_pieces
from tests.reads.pieces.decayed import FIVE, THREE, broken, random_oligos


def test_a_header_that_is_part_of_a_primer_does_not_hide_the_flank():
    rng = np.random.default_rng(0)
    oligos = random_oligos(rng, 300)
    headers = [*(oligo[20:27] for oligo in oligos), THREE[5:12], THREE[6:13], THREE[9:16]]
    index = index_pieces(as_pieces(pack_reads(broken(rng, oligos, 3))))
    prior = flank_prior(index, np.stack([to_bases(header) for header in headers]))
    assert to_text(prior.argmax(axis=1).astype(np.uint8)) == FIVE
