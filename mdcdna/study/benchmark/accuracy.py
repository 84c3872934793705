"""Symbol and frame error rates of the joint decoder on simulated reads at 10% edits."""

from collections.abc import Iterator

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.joint.decoder import posteriors
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.specs import CodeSpec, spec_for

_PROFILES = ("mdc-1", "mdc-2", "mdc-3")
_BATCH = 500


def _error_rates(spec: CodeSpec, size: int, trials: int) -> tuple[float, float]:
    channel, ldpc = EditChannel.from_rate(0.10), LdpcCode.build(spec.n, spec.k)
    rng, syndrome = np.random.default_rng([spec.k, size]), np.zeros(spec.n - spec.k, np.uint8)
    symbols = frames = 0
    for first in range(0, trials, _BATCH):
        words = ldpc.encode(rng.integers(0, 4, (min(_BATCH, trials - first), spec.k), np.uint8))
        reads = channel.transmit(spec.inner.encode(words), size, rng)
        groups = Groups(reads, size * np.arange(len(words) + 1))
        symbols += int((posteriors(*groups, spec.inner, channel).argmax(axis=2) != words).sum())
        found = decode(InnerDecoder(spec.inner, channel), ldpc, syndrome, groups, Effort())
        frames += int((found.words != words).any(axis=1).sum())
    return symbols / trials / spec.n, frames / trials


def accuracy_rows(trials: int) -> Iterator[list[str]]:
    yield ["Reads", "SER of [8,8,2,16]", *(f"FER of `{profile}`" for profile in _PROFILES)]
    for size in (1, 2, 3, 4):
        rates = [_error_rates(spec_for(profile), size, trials) for profile in _PROFILES]
        ser = np.mean([symbols for symbols, _ in rates])
        yield [str(size), f"{ser:.3g}", *(f"{frames:.3g}" for _, frames in rates)]
