"""The descriptors among a sample of reads, pool by pool.

Seeds rank the reads, and only the best are aligned, so a run without format 2 costs little.
"""

from collections.abc import Sequence
from math import log
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.formats.coupled.descriptor.tape import tape_of
from mdcdna.formats.coupled.probe.descriptors.align import (
    align_read,
    profile_of,
)
from mdcdna.formats.coupled.probe.descriptors.candidates import (
    are_evident,
    are_faint,
    are_of,
    ranked,
    score_candidates,
)
from mdcdna.formats.coupled.probe.descriptors.seeds import Seeds, find_seeds
from mdcdna.formats.coupled.probe.descriptors.solve import (
    DESCRIPTOR_GUESS,
    edits_in,
)
from mdcdna.formats.coupled.probe.descriptors.sorter import Known, Sorter
from mdcdna.formats.coupled.thresholds import SEARCH
from mdcdna.formats.tube_primers import NO_PRIMER, numbers_of, primers_in
from mdcdna.numeric.sequences import (
    Flags,
    Integers,
    Reads,
    pack_reads,
    words_of,
)
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers

_NOTHING: Known = MappingProxyType({})


class DescriptorReads(NamedTuple):
    """One pool's message, and the reads that hold it."""

    message: bytes
    numbers: Integers
    studied: Integers  # a few of those
    reads: Reads  # the studied ones, on the tape's strand as `flipped` says; long ones are cut
    channel: EditChannel
    pair: Primers | None = None  # of a tube, if its reads were sorted by that


class Descriptors(NamedTuple):
    pools: list[DescriptorReads]
    unread: int  # reads that surely are descriptors, but gave no message


def has_descriptors(reads: Reads) -> bool:
    seeds = find_seeds(reads)
    candidates = score_candidates(reads, seeds, ranked(seeds)[: SEARCH.first_reads])
    return are_evident(candidates, log(max(reads.size, 1)))


def sift_descriptors(reads: Reads, known: Known = _NOTHING) -> Flags:
    """Say of each read whether it seems a descriptor, but not of a `known` message.

    Most descriptors pass, and one other read in 100,000.
    """
    seeds = find_seeds(reads)
    likely = np.flatnonzero(seeds.scores >= SEARCH.likely_seeds)
    if pairs := [numbers_of(pair) for pair in known.values() if pair]:
        shown = primers_in(reads.take(likely))[:, None]
        may_be_known = ((shown == np.array(pairs)) | (shown == NO_PRIMER)).all(axis=2).any(axis=1)
        likely = likely[~may_be_known | (shown == NO_PRIMER).all(axis=(1, 2))]
    left = score_candidates(reads, seeds, likely)
    left = left.take(np.flatnonzero(left.scores > SEARCH.sifted_log_odds))
    words = words_of(left.reads, SEARCH.tape_word)
    messages = [message for message, pair in known.items() if not pair]
    has_words = [_show_words(words, left.reads.starts, message) for message in messages]
    left = left.take(np.flatnonzero(~np.any([np.zeros(left.reads.size, bool), *has_words], axis=0)))
    for message in messages:
        left = left.take(np.flatnonzero(~are_of(left, message)))
    passed = np.zeros(reads.size, np.bool_)
    passed[left.numbers] = True
    return passed


def find_descriptors(
    fragments: Fragments, known: Known = _NOTHING, among: int = 0, heads: Sequence[str] = ()
) -> Descriptors:
    """Find the messages in these fragments, and the reads of each. Unmerged mates are two reads.

    `known` messages need no solving, and those of a tube are not returned again. A sifted sample
    was picked from `among` reads. The library's `heads` sort the reads of many pools, which are
    slow to solve as a mixture. Once a message is known, most of its reads show it by exact words,
    and need no alignment.
    """
    reads, owners = fragments.apart()
    seeds = find_seeds(reads)
    waiting, chance = ranked(seeds), log(max(reads.size, among, 1))
    left, step = score_candidates(reads, seeds, waiting[: SEARCH.first_reads]), SEARCH.first_reads
    if not known and not are_evident(left, chance):
        return Descriptors([], 0)
    sorter = Sorter(known, chance, heads, lambda own: primers_in(fragments.reads.take(owners[own])))
    owned = sorter.owned
    latest, is_faint, words = left, are_faint(left.scores), words_of(reads, SEARCH.tape_word)
    while True:
        waiting, earlier = waiting[step:], set(owned)
        left, unread = sorter.sort_out(left, is_last=not len(waiting))
        fresh = [message for message in owned if message not in earlier]
        for message in fresh if len(fresh) <= SEARCH.most_word_searches and len(waiting) else ():
            is_own = _show_words(words, reads.starts, message)[waiting]
            owned[message], waiting = np.append(owned[message], waiting[is_own]), waiting[~is_own]
        # Seeds miss many noisy or short descriptors, which would then not be counted.
        late = latest.numbers[step // 2 :][latest.scores[step // 2 :] >= SEARCH.sifted_log_odds]
        is_drained = len(late) <= SEARCH.last_share * sum(map(len, owned.values()))
        is_drained &= not (step == SEARCH.first_reads and (is_faint or len(late)))
        if not len(waiting) or (is_drained and not unread):
            break
        step *= SEARCH.growth
        latest = score_candidates(reads, seeds, waiting[:step])
        left = left.plus(latest)
    new = {message: np.sort(own) for message, own in owned.items() if not known.get(message)}
    most = np.clip(SEARCH.all_studied_reads // max(len(new), 1), *SEARCH.studied_reads)
    pools = [_study(reads, seeds, message, own, most) for message, own in new.items()]
    pools = [pool._replace(pair=sorter.pair_of(pool.message)) for pool in pools]
    return Descriptors(pools, unread)


def _show_words(words: np.ndarray, starts: Integers, message: bytes) -> Flags:
    """Say of each read whether it has enough words of this message's tape, on either strand."""
    tape = tape_of(message)
    circle = pack_reads([np.append(tape, tape[: SEARCH.tape_word - 1])])
    own = np.append(words_of(circle, SEARCH.tape_word), words_of(circle.turned(), SEARCH.tape_word))
    # Only the pages that are written cost time.
    is_there = np.zeros(4**SEARCH.tape_word + 1, np.bool_)
    is_there[own[own >= 0]] = True
    owners = np.searchsorted(starts, np.flatnonzero(is_there[words]), "right") - 1
    return np.bincount(owners, minlength=len(starts) - 1) >= SEARCH.own_words


def _study(
    reads: Reads, seeds: Seeds, message: bytes, numbers: Integers, most: int
) -> DescriptorReads:
    """Align a few of a pool's reads, spread evenly over all of them."""
    stride = len(numbers) // most + 1
    blocks = np.arange(len(numbers)) // 2 % stride  # mates stay together
    some = score_candidates(reads, seeds, numbers[blocks == 0])
    some = some.take(np.flatnonzero(are_of(some, message)))
    return DescriptorReads(message, numbers, some.numbers, some.reads, _fit(some.reads, message))


def _fit(reads: Reads, message: bytes) -> EditChannel:
    """Fit a channel to a few of this message's reads."""
    tape = np.eye(4)[tape_of(message)]
    channel, numbers = DESCRIPTOR_GUESS, range(0, reads.size, reads.size // SEARCH.fitted_reads + 1)
    for _ in range(SEARCH.fit_rounds if reads.size else 0):
        profile = profile_of(tape, channel)
        counts = [edits_in(align_read(reads.read(n), profile), tape, channel) for n in numbers]
        channel = channel_from(np.sum(counts, axis=0), channel, least=SEARCH.least_rate)
    return channel
