"""What the user asked to have decoded, and what follows from that before any read is seen."""

from dataclasses import dataclass
from pathlib import Path

from mdcdna.formats.interface import Hints
from mdcdna.formats.manifest import read_manifest, settings_in
from mdcdna.formats.pool_code import read_code
from mdcdna.reads.trim.primers import Primers, check_primers
from mdcdna.support.errors import SettingError


@dataclass(frozen=True)
class Request:
    inputs: tuple[Path, ...]
    primers: tuple[str, str] | None = None
    manifest: Path | None = None
    skip_damaged: bool = False
    method: str = "joint"
    pools: tuple[str, ...] = ()  # tags, barcodes or "all"; none asks for the most abundant
    code: str | None = None  # from the pool's sheet, in place of the manifest


def hints_of(request: Request) -> tuple[Hints, list[str]]:
    """Return the hints for the probes, and the pools asked for: by default the manifest's."""
    manifest = read_manifest(request.manifest) if request.manifest else None
    if request.code:
        coded = read_code(request.code)
        if manifest and manifest["tag"] != coded["tag"]:
            raise SettingError(
                f"the code is of pool {coded['tag']}, and {request.manifest} of pool "
                f"{manifest['tag']}.\nGive one of the two."
            )
        manifest = manifest or coded
    primers = check_primers(*request.primers) if request.primers else None
    if manifest and not primers and any(manifest.get("primers", ())):
        primers = Primers(*manifest["primers"])
    pools = request.pools or ([manifest["tag"]] if manifest else [])
    return Hints(primers, manifest and settings_in(manifest), request.method), list(pools)
