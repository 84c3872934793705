"""The page that is kept with the tube, for whoever finds it years later."""

from collections import Counter
from typing import Any

from mdcdna.formats.mdc.specs import MARKER, spec_for
from mdcdna.formats.pool_code import code_of
from mdcdna.lab.ordering.contents import Contents
from mdcdna.lab.ordering.pcr import melting_temperature
from mdcdna.lab.pages import render
from mdcdna.lab.planning.technologies import illumina_cycles
from mdcdna.lab.tube.catalogue import CatalogueEntry, primer_names
from mdcdna.lab.tube.folder import StoredPool
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS

# The sheet must stay one page, whatever the pool holds.
_MOST_FILES = 8
_MOST_WARNINGS = 2
_LONGEST_NAME = 56


def render_sheet(contents: Contents, record: dict[str, Any]) -> str:
    """Return the sheet as HTML. `record` is the content of qc.json."""
    if contents.is_single:
        return _pool_sheet(contents.pools[0], record)
    return _tube_sheet(contents, record)


def _tube_sheet(contents: Contents, record: dict[str, Any]) -> str:
    listings = [CatalogueEntry.of(pool) for pool in contents.tube]
    names, ordered = primer_names(listings), {pool.folder for pool in contents.pools}
    pools = [
        {
            "name": _shortened(pool.name),
            "primers": [names[primer] for primer in pool.primers.heads],
            "is_catalogue": bool(pool.edition),
            "is_earlier": pool.folder not in ordered,
            "manifest": pool.manifest,
        }
        for pool in contents.tube
    ]
    return render(
        "tube_sheet.html",
        name=contents.name,
        record=record,
        pools=pools,
        primers=[(name, primer, melting_temperature(primer)) for primer, name in names.items()],
        tubes=Counter(file["vendor"] for file in record["order_files"]),
        cycles=max(illumina_cycles(p.manifest["body_length"], p.primers) for p in contents.tube),
        has_markers=any(_markers_of(pool.manifest) for pool in contents.tube),
    )


def _pool_sheet(pool: StoredPool, record: dict[str, Any]) -> str:
    manifest, primers = pool.manifest, pool.primers
    largest = sorted(manifest["files"], key=lambda file: -file["size"])[:_MOST_FILES]
    return render(
        "sheet.html",
        name=pool.name,
        pool=manifest,
        record=record,
        files=[file | {"name": _shortened(file["name"])} for file in largest],
        tubes=Counter(file["vendor"] for file in record["order_files"]),
        warnings=record["warnings"][:_MOST_WARNINGS],
        adapter_primers=primers == DEFAULT_PRIMERS,
        cycles=illumina_cycles(manifest["body_length"], primers),
        markers=_markers_of(manifest),
        code=code_of(manifest),
    )


def _markers_of(manifest: dict[str, Any]) -> dict[str, Any] | None:
    """Describe the bases that every body has at the same places. Only format 1 has such."""
    if manifest["format_version"] != 1:
        return None
    period = spec_for(manifest["profile"], manifest["body_length"]).inner.segment_length
    return {"bases": MARKER, "period": period, "share": len(MARKER) / period}


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]
