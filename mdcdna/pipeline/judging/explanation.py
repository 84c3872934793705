"""Put a failure into words: how far decoding came, and the evidence for its cause."""

from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import RunConditions
from mdcdna.formats.interface import Cause
from mdcdna.formats.observed import Observed
from mdcdna.pipeline.judging.outlook import Outlook, most_growth, share_gone
from mdcdna.pipeline.thresholds import CAUSE
from mdcdna.support.wording import about, count, percent, two_digits


def progress_in_words(observed: Observed) -> str:
    """Describe how far decoding came, in a sentence without its full stop."""
    errors = f"{percent(observed.channel.rate)} errors"
    roughly = "about " if observed.is_estimated else ""
    found, needed = observed.found or (None, 0)
    if observed.agrees:
        return "The pool's oligos agree with its parity, but a file does not match its checksum"
    if not observed.oligos:
        return f"Too few oligos were decoded to tell the pool's size ({count(found)}, at {errors})"
    facts = f"{about(observed.coverage, 'read')} per oligo, {errors}"
    if found is None:
        return f"The pool has {observed.oligos:,} oligos, which decode all together ({facts})"
    facts = f"({roughly}{observed.oligos:,} in the pool, {facts})"
    if found < needed:
        return f"{found:,} of the {roughly}{needed:,} oligos needed were recovered {facts}"
    return (
        f"{found:,} oligos were recovered and {needed:,} are needed, but they are unevenly spread, "
        f"or some are wrong {facts}"
    )


def evidence_in_words(cause: Cause, observed: Observed, outlook: Outlook) -> str:
    """Describe what shows the cause, without a last full stop. It may be empty."""
    if cause is Cause.TOO_SHORT:
        return _unread_in_words(observed)
    if cause is Cause.TOO_NOISY and (blind := observed.blind) and blind[0] == blind[1]:
        return f"Hardly any read shows base {blind[0]} of the body: a sequencing cycle failed"
    if cause is Cause.TOO_NOISY:
        return "The reads are too noisy for this pool's code"
    if observed.decay:
        return _decay_in_words(observed, observed.decay, outlook)
    return _gone_in_words(observed, outlook.typical) if cause is Cause.OLIGOS_GONE else ""


def _unread_in_words(observed: Observed) -> str:
    front, back = observed.unread
    if not observed.knows_ends:
        return (
            f"The reads are too short, or were clipped: they show about "
            f"{observed.body - front - back} of the {observed.body} bases between the primers"
        )
    if not front + back:
        where = "bases {} to {}".format(*observed.blind) if observed.blind else "all"
        return f"The reads are too short: hardly any shows {where} of the body's {observed.body}"
    counts = {"first": front, "last": back}
    ends = [f"the {end} {f'{n} bases' if n > 1 else 'base'}" for end, n in counts.items() if n]
    return (
        f"Hardly any read shows {' or '.join(ends)} of the {observed.body} between the primers: "
        "those sequencing cycles failed, or the reads were clipped or are too short"
    )


def _gone_in_words(observed: Observed, conditions: RunConditions) -> str:
    gone = round(share_gone(conditions) * observed.oligos)
    if not gone:
        return "A few oligos take nearly all the reads, and the others are gone or very rare"
    words = f"About {gone:,} of the {observed.oligos:,} oligos are gone from the sample"
    if not conditions.molecules:
        return f"{words}: those that are there were read often"
    return (
        f"{words}. The reads are copies of about {about(conditions.molecules, 'molecule')} "
        "per oligo, and share their errors"
    )


def _decay_in_words(observed: Observed, decay: Decay, outlook: Outlook) -> str:
    words = f"The DNA is in pieces, half of them shorter than {decay.median_length} bases"
    if not decay.ageing and decay.copies < CAUSE.few_copies:
        return f"{words}. Few were read twice, so more reads of this library would add pieces"
    if not decay.ageing:
        return words
    words += f", with about {two_digits(decay.ageing.breaks):g} breaks per base"
    if decay.ageing.molecules and outlook.chance(most_growth(observed)) < 0.5:
        words += (
            ". More reads of this library would not be enough: it holds the pieces of about "
            f"{about(decay.ageing.molecules, 'molecule')} per oligo"
        )
    return words
