"""Store files in synthetic DNA with LDPC and marker-delimited codes.

The names in `__all__` and `mdcdna.workflow.SNAKEFILE` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdcdna.api.pools import Pool, encode
    from mdcdna.api.runs import Result, decode, simulate
    from mdcdna.codes.channel import EditChannel
    from mdcdna.codes.consensus import reconstruct
    from mdcdna.codes.fitting.fit import fit_channel
    from mdcdna.formats.mdc.oligo_code import OligoCode

__version__ = "1.2.0"
__all__ = [
    "EditChannel",
    "OligoCode",
    "Pool",
    "Result",
    "decode",
    "encode",
    "fit_channel",
    "reconstruct",
    "simulate",
]

_HOMES = {
    "EditChannel": "codes.channel",
    "OligoCode": "formats.mdc.oligo_code",
    "Pool": "api.pools",
    "Result": "api.runs",
    "decode": "api.runs",
    "encode": "api.pools",
    "simulate": "api.runs",
    "fit_channel": "codes.fitting.fit",
    "reconstruct": "codes.consensus",
}


def __getattr__(name: str) -> Any:
    # numba takes half a second to import, which `mdcdna --help` should not pay.
    if name not in _HOMES:
        raise AttributeError(f"module 'mdcdna' has no attribute {name!r}")
    return getattr(import_module(f"mdcdna.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
