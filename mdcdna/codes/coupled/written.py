"""Between the code's symbols and the bases that were written for them.

They differ in two ways. By the run rule, a symbol that would be a fifth equal base is written as
its complement. And any base may have been replaced, by the encoder or in synthesis, with a chance
that each column has of its own.

prior, messages and posterior are (columns, rows, 4), about written bases. heard and beliefs are
(symbols, 4), about the code's symbols, which fill the columns from `header` on.
"""

from typing import NamedTuple

from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Floats
from mdcdna.numeric.simd import Vector, load, maximum, permute, store, zeros

RUN = 4
_LEAST_CHANCE = 1e-8  # the product of RUN of these is still a normal float32


class Grid(NamedTuple):
    header: int
    run_rule: bool
    replaced: Floats  # (columns,): the chance that a base is a random one
    prior: Floats  # what the code says
    messages: Floats  # what the reads say
    posterior: Floats
    heard: Floats  # the messages, as they bear on the symbols
    beliefs: Floats  # heard × all that the checks say


@inlined
def _sum(vector: Vector) -> Vector:
    pairs = vector + permute(vector, 1, 0, 3, 2)
    return pairs + permute(pairs, 2, 3, 0, 1)


@inlined
def _normalized(vector: Vector) -> Vector:
    return maximum(vector / _sum(vector), _LEAST_CHANCE)


@inlined
def _run_before(grid: Grid, column: int, cell: int) -> Vector:
    """For each base, the chance that the RUN bases before this cell are all that base."""
    run, stride = zeros(4), 4 * grid.posterior.shape[1]
    if grid.run_rule and column >= RUN:
        run += 1
        for back in range(1, RUN + 1):
            run *= load(run, grid.posterior, cell - back * stride)
    return maximum(run, _LEAST_CHANCE)


@kernel
def tell_reads(grid: Grid, first: int, last: int) -> None:
    """Renew prior and posterior in these columns, from what the checks say now."""
    like, stride = zeros(4), 4 * grid.prior.shape[1]
    for column in range(first, last):
        replaced = grid.replaced[column]
        for cell in range(column * stride, (column + 1) * stride, 4):
            symbol = cell - grid.header * stride
            code = _normalized(load(like, grid.beliefs, symbol) / load(like, grid.heard, symbol))
            turned = code * _run_before(grid, column, cell)
            prior = (code - turned + permute(turned, 3, 2, 1, 0)) * (1 - replaced) + replaced / 4
            store(grid.prior, cell, prior)
            store(grid.posterior, cell, _normalized(prior * load(like, grid.messages, cell)))


@kernel
def hear_reads(grid: Grid, first: int, last: int, surprises: Floats) -> None:
    """Renew posterior, heard and beliefs in these columns, from new messages.

    surprises (columns, 4) gets the expected count of replaced bases, in every lane.
    """
    like, stride = zeros(4), 4 * grid.prior.shape[1]
    for column in range(first, last):
        replaced, expected = grid.replaced[column], like
        for cell in range(column * stride, (column + 1) * stride, 4):
            symbol = cell - grid.header * stride
            message = _normalized(load(like, grid.messages, cell))
            both = message * load(like, grid.prior, cell)
            store(grid.posterior, cell, _normalized(both))
            expected += (replaced / 4) / _sum(both)
            message += (permute(message, 3, 2, 1, 0) - message) * _run_before(grid, column, cell)
            heard = message * (1 - replaced) + replaced / 4
            beliefs = load(like, grid.beliefs, symbol) / load(like, grid.heard, symbol) * heard
            store(grid.beliefs, symbol, beliefs / _sum(beliefs))
            store(grid.heard, symbol, heard)
        store(surprises, 4 * column, expected)
