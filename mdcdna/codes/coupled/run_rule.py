"""Between the code's symbols and the bases that were written for them.

They differ in two ways. By the run rule, a symbol that would be a fifth equal base is written as
its complement. And any base may have been replaced, by the encoder or in synthesis, with a chance
that each column has of its own.
"""

from typing import NamedTuple

from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Floats
from mdcdna.numeric.simd import Vector, load, maximum, permute, store, zeros

RUN = 4
_LEAST_CHANCE = 1e-8  # the product of RUN of these is still a normal float32


class Grid(NamedTuple):
    header: int  # columns before those that the code's symbols fill
    run_rule: bool
    replaced: Floats  # (columns,): the chance that a base is a random one
    prior: Floats  # (columns, rows, 4), of written bases: from the code
    likelihoods: Floats  # the same, from the reads
    posterior: Floats  # the same, from both
    evidence: Floats  # (symbols, 4): the likelihoods, as they bear on the code's symbols
    beliefs: Floats  # (symbols, 4): evidence × the likelihood of every check


@inlined
def _sum(vector: Vector) -> Vector:
    pairs = vector + permute(vector, 1, 0, 3, 2)
    return pairs + permute(pairs, 2, 3, 0, 1)


@inlined
def _normalized(vector: Vector) -> Vector:
    return maximum(vector / _sum(vector), _LEAST_CHANCE)


@inlined
def _run_before(grid: Grid, column: int, cell: int) -> Vector:
    """Return each base's chance that the RUN bases before this cell are all that base."""
    run, stride = zeros(4), 4 * grid.posterior.shape[1]
    if grid.run_rule and column >= RUN:
        run += 1
        for back in range(1, RUN + 1):
            run *= load(run, grid.posterior, cell - back * stride)
    return maximum(run, _LEAST_CHANCE)


@kernel
def update_priors(grid: Grid, first: int, last: int) -> None:
    """Renew prior and posterior (columns, rows, 4) from the beliefs, from `first` up to `last`."""
    like, stride = zeros(4), 4 * grid.prior.shape[1]
    for column in range(first, last):
        replaced = grid.replaced[column]
        for cell in range(column * stride, (column + 1) * stride, 4):
            symbol = cell - grid.header * stride
            code = _normalized(load(like, grid.beliefs, symbol) / load(like, grid.evidence, symbol))
            turned = code * _run_before(grid, column, cell)
            prior = (code - turned + permute(turned, 3, 2, 1, 0)) * (1 - replaced) + replaced / 4
            store(grid.prior, cell, prior)
            store(grid.posterior, cell, _normalized(prior * load(like, grid.likelihoods, cell)))


@kernel
def update_beliefs(grid: Grid, first: int, last: int, replacements: Floats) -> None:
    """Renew posterior, evidence and beliefs in these columns, from new likelihoods.

    The grid's arrays are as in `Grid`. replacements (columns, 4) gets each column's expected count
    of replaced bases, four times over.
    """
    like, stride = zeros(4), 4 * grid.prior.shape[1]
    for column in range(first, last):
        replaced, expected = grid.replaced[column], like
        for cell in range(column * stride, (column + 1) * stride, 4):
            symbol = cell - grid.header * stride
            likelihood = _normalized(load(like, grid.likelihoods, cell))
            both = likelihood * load(like, grid.prior, cell)
            store(grid.posterior, cell, _normalized(both))
            expected += (replaced / 4) / _sum(both)
            run = _run_before(grid, column, cell)
            likelihood += (permute(likelihood, 3, 2, 1, 0) - likelihood) * run
            evidence = likelihood * (1 - replaced) + replaced / 4
            code = load(like, grid.beliefs, symbol) / load(like, grid.evidence, symbol)
            beliefs = code * evidence
            store(grid.beliefs, symbol, beliefs / _sum(beliefs))
            store(grid.evidence, symbol, evidence)
        store(replacements, 4 * column, expected)
