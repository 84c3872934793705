"""The paper's decoder in plain Python, equation by equation: the oracle for the compiled one."""

import itertools
from collections import defaultdict
from fractions import Fraction
from math import factorial, prod

import numpy as np


def likelihood(read, written, channel):
    """P(read | written), by dynamic programming."""
    kept = 1 - channel.p_sub - channel.p_del - channel.p_ins
    row = [1.0] + [0.0] * len(read)
    for base in written:
        before, row = row, [chance * channel.p_del for chance in row]
        for used, seen in enumerate(read, 1):
            row[used] += before[used - 1] * (kept if seen == base else channel.p_sub / 3)
            if used > 1 and seen == base:
                row[used] += before[used - 2] * channel.p_ins / 4
    return row[-1]


def offset_chance(offset, coded, channel):
    """The multinomial sum over the deletions in a codeword."""
    total = 0.0
    for deleted in range(max(0, -offset), (coded - offset) // 2 + 1):
        counts = deleted, offset + deleted, coded - 2 * deleted - offset
        chances = channel.p_del, channel.p_ins, 1 - channel.p_del - channel.p_ins
        terms = (chance**n / factorial(n) for chance, n in zip(chances, counts, strict=True))
        total += factorial(coded) * prod(terms)
    return total


def marker_table(marker, channel):
    """{(window of μ bases, offset): chance}, over every error pattern."""
    kept = 1 - channel.p_sub - channel.p_del - channel.p_ins
    fates = [
        [((), channel.p_del)]
        + [((seen,), kept if seen == base else channel.p_sub / 3) for seen in range(4)]
        + [((extra, base), channel.p_ins / 4) for extra in range(4)]
        for base in marker
    ]
    table = defaultdict(float)
    for pattern in itertools.product(*fates):
        received = sum((bases for bases, _ in pattern), ())
        missing = max(0, len(marker) - len(received))
        for padding in itertools.product(range(4), repeat=missing):
            key = (received + padding)[: len(marker)], len(received) - len(marker)
            table[key] += prod(chance for _, chance in pattern) / 4**missing
    return table


class Reference:
    def __init__(self, code, channel, settings):
        self.code, self.channel, self.settings = code, channel, settings
        self.words = [tuple(word) for word in code.extended.tolist()]
        self.coded = code.codewords.shape[1]
        self.markers = marker_table(self.words[0][self.coded :], channel)

    def step_chance(self, read, start, end, trusted):
        width = len(self.code.marker)
        total = 0.0
        for offset in range(-width, width + 1):
            marker_start = end - width - offset
            if not start <= marker_start <= end:
                continue
            length = marker_start - start
            if trusted is None:
                chance = offset_chance(length - self.coded, self.coded, self.channel)
            else:
                stretch = read[start:marker_start]
                chance = likelihood(stretch, trusted[: self.coded], self.channel) * 4**length
            window = (read + (0,) * width)[marker_start : marker_start + width]
            total += chance * self.markers[window, offset]
        return total

    def path_chance(self, read, cuts, trusted):
        steps = zip(cuts, cuts[1:], trusted, strict=False)
        return prod(self.step_chance(read, *step) for step in steps)

    def cut(self, read, trusted):
        limit = max(self.settings.offset_limit, abs(len(read) - self.code.n))
        paths = {0: (1.0, [0])}
        for segment, word in enumerate(trusted, 1):
            middle = segment * self.code.segment_length
            paths = {
                end: max(
                    (metric * self.step_chance(read, start, end, word), [*cuts, end])
                    for start, (metric, cuts) in paths.items()
                )
                for end in range(max(0, middle - limit), min(len(read), middle + limit) + 1)
            }
        return paths[len(read)][1]

    def kmers(self, bases):
        size = self.settings.kmer
        return {bases[start : start + size] for start in range(len(bases) - size + 1)}

    def shortlist(self, stretch):
        seen = self.kmers(stretch)

        def rank(message):
            held = self.kmers(self.words[message])
            return -Fraction(len(held & seen), len(held | seen)), -len(held), message

        return sorted(range(len(self.words)), key=rank)[: self.settings.candidates if seen else 0]

    def score(self, stretches, shortlist):
        """Confidence, likeliest extended codeword, and symbol posteriors."""
        if not shortlist:
            return 0.0, None, np.full((self.code.data, 4), 0.25)
        chances = np.array(
            [
                prod(likelihood(part, self.words[message], self.channel) for part in stretches)
                for message in shortlist
            ]
        )
        chances /= chances.sum()
        posteriors = np.zeros((self.code.data, 4))
        for message, chance in zip(shortlist, chances, strict=True):
            symbols = np.unravel_index(message, (4,) * self.code.data)
            posteriors[np.arange(self.code.data), symbols] += chance
        return chances.max(), self.words[shortlist[chances.argmax()]], posteriors

    def stretches(self, reads, trusted, cut):
        pieces = [
            [read[start:end] for start, end in itertools.pairwise(cut(read, trusted))]
            for read in reads
        ]
        return list(zip(*pieces, strict=True))

    def decode(self, reads, cut):
        """`cut` is `self.cut`, or another choice among equally likely paths."""
        stretches = self.stretches(reads, [None] * self.code.segments, cut)
        lists = [sorted(set().union(*map(self.shortlist, parts))) for parts in stretches]
        first = list(map(self.score, stretches, lists))
        trusted = [word if sure >= self.settings.threshold else None for sure, word, _ in first]
        second = map(self.score, self.stretches(reads, trusted, cut), lists)
        pairs = zip(first, second, strict=True)
        return np.concatenate([(new if new[0] > old[0] else old)[2] for old, new in pairs])
