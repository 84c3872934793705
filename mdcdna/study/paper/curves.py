"""The config's `paper:` key as a list of curves to measure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mdcdna.codes.channel import EditChannel
from mdcdna.study.paper.published import ERROR_RATE, PUBLISHED
from mdcdna.study.paper.schemes import Description, Scheme, schemes_of
from mdcdna.support.errors import MdcdnaError
from mdcdna.workflow.config import check_config, read_config

FIGURES = ("ser-0.7", "ser-0.8", "time", "fer")
OWN_FIGURE = "own"
_FULL = {"errors": 200, "trials": 20_000, "timed": 200}
_QUICK = {"errors": 10, "trials": 50, "timed": 10}
_OWN_READ_COUNTS = (1, 2, 3, 4)

_MDC_7 = {"mdc": {"coded": 8, "data": 7, "marker": "AG", "segments": 16}}
_MDC_8 = {"mdc": {"coded": 8, "data": 8, "marker": "AG", "segments": 16}}
_CC_7, _CC_8 = ({"convolutional": {"n": 160, "k": k}} for k in (112, 128))
_MR_7, _MR_8 = ({"marker_repeat": {"n": 160, "k": k}} for k in (112, 128))
_PAPER_CODES: dict[str, dict[str, Description]] = {
    "ser-0.7": {"CC": _CC_7, "MR": _MR_7, "MDC": _MDC_7},
    "ser-0.8": {"CC": _CC_8, "MR": _MR_8, "MDC": _MDC_8},
    "time": {"CC": _CC_8, "MR": _MR_8, "MDC": _MDC_8},
    "fer": {
        "CC-1": {**_CC_8, "ldpc_k": 112},
        "MDC-1": {**_MDC_8, "ldpc_k": 112},
        "CC-2": {**_CC_8, "ldpc_k": 96},
        "MDC-2": {**_MDC_8, "ldpc_k": 96},
        "CC-3": {**_CC_7, "ldpc_k": 80},
        "MDC-3": {**_MDC_8, "ldpc_k": 80},
    },
}


@dataclass(frozen=True)
class Curve:
    figure: str
    name: str
    scheme: Scheme
    read_counts: tuple[int, ...]
    published: tuple[float, ...] = ()  # one for each read count, where they are comparable

    @property
    def rate(self) -> float:
        return self.scheme.k / self.scheme.inner.n


@dataclass(frozen=True)
class PaperStudy:
    """The curves to measure, and when to stop."""

    curves: tuple[Curve, ...]
    channel: EditChannel
    seed: int
    errors: int  # a point stops at so many trials with an error
    trials: int  # or at so many trials
    timed: int  # codewords for each decoding time

    @property
    def counted_curves(self) -> list[Curve]:
        return [curve for curve in self.curves if curve.figure != "time"]

    @property
    def timed_curves(self) -> list[Curve]:
        return [curve for curve in self.curves if curve.figure == "time"]


def read_study(path: Path | None, quick: bool = False) -> PaperStudy:
    config = {"paper": read_config(path).get("paper", {})} if path else {"paper": {}}
    check_config(config, str(path))
    return study_from({**config["paper"], "quick": True} if quick else config["paper"], str(path))


def study_from(config: Mapping[str, Any], source: str) -> PaperStudy:
    """Build the study from the value of `paper:`, which its schema has already checked."""
    try:
        channel = _channel(config.get("channel", {}))
    except ValueError as error:
        raise MdcdnaError(f"{source}, paper.channel: {error}") from error
    figures = [figure for figure in FIGURES if figure in config.get("figures", FIGURES)]
    curves = [curve for figure in figures for curve in _paper_curves(figure, channel)]
    for name, description in config.get("codes", {}).items():
        try:
            curves += _own_curves(name, description)
        except ValueError as error:
            raise MdcdnaError(f"{source}, paper.codes.{name}: {error}") from error
    if not curves:
        raise MdcdnaError(
            f"{source} leaves nothing to measure.\nGive paper.figures or paper.codes."
        )
    sizes = _QUICK if config.get("quick") else _FULL
    errors, trials = (config.get(key, sizes[key]) for key in ("errors", "trials"))
    return PaperStudy(tuple(curves), channel, config.get("seed", 0), errors, trials, sizes["timed"])


def rates_of(channel: EditChannel) -> list[float]:
    return [round(rate, 12) for rate in (channel.p_sub, channel.p_del, channel.p_ins)]


def _channel(options: Mapping[str, float]) -> EditChannel:
    if set(options) <= {"error_rate"}:
        return EditChannel.from_rate(options.get("error_rate", ERROR_RATE))
    if set(options) != {"p_sub", "p_del", "p_ins"}:
        raise ValueError("give either error_rate, or all three of p_sub, p_del and p_ins")
    return EditChannel(**options)


def _paper_curves(figure: str, channel: EditChannel) -> Iterator[Curve]:
    same_channel = rates_of(channel) == rates_of(EditChannel.from_rate(ERROR_RATE))
    for name, description in _PAPER_CODES[figure].items():
        published = PUBLISHED[figure][name]
        read_counts = tuple(range(1, len(published) + 1))
        for scheme in schemes_of(description):
            if (figure, scheme.decoder) == ("time", "bma-tuned"):
                continue  # the exponent does not change the work
            comparable = same_channel and scheme.decoder in ("segments", "bma")
            yield Curve(figure, name, scheme, read_counts, published if comparable else ())


def _own_curves(name: str, description: Description) -> Iterator[Curve]:
    read_counts = tuple(sorted(description.get("read_counts", _OWN_READ_COUNTS)))
    for scheme in schemes_of(description):
        yield Curve(OWN_FIGURE, name, scheme, read_counts)
