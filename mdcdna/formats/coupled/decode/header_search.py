"""Find the rows whose headers a read may start with, in a pool of any size and with no table.

Each base of a header is one digit of its row, so the search of `codes.coupled.addresses` can work
out the tree of all headers as it walks it.
"""

import numpy as np

from mdcdna.codes.coupled.addresses import (
    LONGEST_ADDRESS,
    Candidates,
    child_odds,
    insert_row,
    start_search,
    step_base,
)
from mdcdna.codes.coupled.banded_hmm import allocate_passes
from mdcdna.codes.coupled.read_model import LANES, ReadModel
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.headers import allowed_after, bases_in, header_seed, turn_of
from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.sequences import Floats, Integers, Reads
from mdcdna.numeric.simd import load, store, zeros

_STACK = 3 * LONGEST_ADDRESS + 4
# A node is a prefix of headers. Its rows are COUNT many, from FIRST on, and STRIDE apart.
_PREFIX, _LEVEL, _FIRST, _STRIDE, _COUNT = range(5)


def find_headers(
    geometry: CoupledGeometry,
    salt: int,
    reads: Reads,
    numbers: Integers,
    model: ReadModel,
    most: int,
    least_share: float,
) -> Candidates:
    """Return the likeliest rows of each read, as `find_rows` would from a table of all headers."""
    found, events = Candidates.empty(len(numbers), most), allocate_passes(LONGEST_ADDRESS).events
    tree = (header_seed(salt), geometry.rows, geometry.header, geometry.openers)
    _search_headers(*tree, reads, numbers, model, least_share, events, found)
    return found


@inlined
def _divide(value: int, radix: int) -> int:
    """Divide by a shift if the radix is 4, as nearly all are, since that is many times faster."""
    return value >> 2 if radix == 4 else int64(np.uint32(value) // np.uint32(radix))


@kernel
def _search_headers(
    seed: int,
    rows: int,
    length: int,
    openers: int,
    reads: Reads,
    numbers: Integers,
    model: ReadModel,
    least_share: float,
    events: Floats,
    found: Candidates,
) -> None:
    """Fill found (reads, most) for the reads of numbers (reads,). `events` is scratch space."""
    like, stack = zeros(LANES), np.zeros((_STACK, LANES), np.float32)
    nodes, odds = np.zeros((_STACK, 5), np.int64), np.zeros(4)
    masses = np.zeros(_STACK, np.float32)  # likelihood × the rows under a prefix
    for read in range(len(numbers)):
        start, end = reads.starts[numbers[read]], reads.starts[numbers[read] + 1]
        start_search(reads, numbers[read], length, model, events, stack)
        nodes[0, _PREFIX], nodes[0, _LEVEL], nodes[0, _FIRST] = 1, 0, 0
        nodes[0, _STRIDE], nodes[0, _COUNT], masses[0] = 1, rows, rows
        height, bar = 1, least_share * rows
        while height:
            height -= 1
            if masses[height] < bar:
                continue
            prefix, level = nodes[height, _PREFIX], nodes[height, _LEVEL]
            first, stride = nodes[height, _FIRST], nodes[height, _STRIDE]
            count = nodes[height, _COUNT]
            if level == length:
                insert_row(found, read, first, masses[height])
                bar += least_share * masses[height]
                continue
            cells = load(like, stack, height * LANES)
            store(odds, 0, child_odds(cells, events, level))
            allowed = allowed_after(prefix, level) if level else openers
            radix, turn = bases_in(allowed), turn_of(seed, prefix)
            turn -= radix * _divide(turn, radix)
            # The base that the read shows here goes on the stack last, and so is tried first.
            shown = reads.bases[min(start + level, end - 1)]
            for other in range(3, -1, -1):
                base = (shown ^ other) & 3
                digit = bases_in(allowed & ((1 << base) - 1)) - turn
                digit += radix * (digit < 0)
                below = _divide(count - digit + radix - 1, radix) * ((allowed >> base) & 1)
                if odds[base] * below >= bar:
                    store(stack, height * LANES, step_base(cells, events, level, base))
                    nodes[height, _PREFIX], nodes[height, _LEVEL] = 4 * prefix + base, level + 1
                    nodes[height, _FIRST] = first + digit * stride
                    nodes[height, _STRIDE], nodes[height, _COUNT] = stride * radix, below
                    masses[height] = odds[base] * below
                    height += 1
