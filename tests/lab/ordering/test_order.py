import csv
import hashlib
import io
import json
import re
import shutil
import time
import zipfile

import numpy as np
import pytest
from openpyxl import load_workbook

from mdcdna.cli import main
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.encode import encode_files
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.fasta import read_oligos
from mdcdna.lab.ordering import order
from mdcdna.lab.ordering.readback import as_bases, find_fault
from mdcdna.numeric.sequences import to_text
from mdcdna.reads.trim.primers import Primers

ALL_VENDORS = [f"--vendor={name}" for name in ("twist", "idt", "agilent", "csv")]


def encode(folder, seed=0, **settings):
    data = folder.parent / "data.bin"
    data.write_bytes(np.random.default_rng(seed).bytes(1500))
    encode_files([data], folder, PoolSettings(**settings), overwrite=True)
    return folder


@pytest.fixture
def pool(tmp_path):
    return encode(tmp_path / "=pool")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def table(text):
    return list(csv.reader(io.StringIO(text.decode())))


def limits(folder, text):
    (folder / "limits.yaml").write_text(text)
    return f"--vendor-limits={folder / 'limits.yaml'}"


def test_each_vendor_gets_every_oligo_in_its_own_layout(pool):
    assert main(["order", str(pool), *ALL_VENDORS]) == 0
    oligos = [list(oligo) for oligo in read_oligos(pool / "oligos.fasta")]
    files = contents(pool / "order")
    assert table(files["twist.csv"]) == table(files["csv.csv"]) == [["name", "sequence"], *oligos]
    assert table(zipfile.ZipFile(pool / "order" / "agilent.zip").read("agilent.csv")) == [
        ["SequenceName", "Sequence", "Replication"],
        *([*oligo, "1"] for oligo in oligos),
    ]
    name = f"mdcdna_{read_manifest(pool)['tag']}"
    assert list(load_workbook(pool / "order" / "idt.xlsx").active.values) == [
        ("Pool name", "Sequence"),
        *((name, sequence) for _, sequence in oligos),
    ]
    record = json.loads(files.pop("qc.json"))
    assert files.pop("sheet.html")
    assert record["warnings"] == []
    assert {file["file"]: file["sha256"] for file in record["order_files"]} == {
        name: hashlib.sha256(content).hexdigest() for name, content in files.items()
    }


@pytest.mark.parametrize("profile", ["mdc-1", "mdc-3", "dense"])
def test_other_settings_read_back(tmp_path, profile):
    primers = Primers("TACATCACCCATACCG", "CCAATGGTGGACATTCGATTACGT")
    pool = encode(tmp_path / "pool", profile=profile, oligo_length=140, primers=primers)
    assert main(["order", str(pool)]) == 0


def test_the_same_pool_gives_the_same_bytes_at_another_time(pool, tmp_path):
    main(["order", str(pool), *ALL_VENDORS])
    time.sleep(2)  # the step of a zip file's clock
    main(["order", str(pool), *ALL_VENDORS, "-o", str(tmp_path / "again")])
    assert contents(tmp_path / "again") == contents(pool / "order")


def test_a_large_pool_is_split_evenly(pool, tmp_path, capsys):
    option = limits(tmp_path, "idt: {most_oligos: 50}")
    assert main(["order", str(pool), "--vendor=idt", option]) == 0
    assert "Order every part" in capsys.readouterr().out
    books = [pool / "order" / f"idt.part{number}of3.xlsx" for number in (1, 2, 3)]
    parts = [list(load_workbook(book).active.values)[1:] for book in books]
    assert max(map(len, parts)) - min(map(len, parts)) <= 1
    assert len({name for part in parts for name, _ in part}) == 3
    sequences = [oligo.sequence for oligo in read_oligos(pool / "oligos.fasta")]
    assert [sequence for part in parts for _, sequence in part] == sequences
    assert main(["order", str(pool), "--vendor=twist"]) == 0
    assert all(book.exists() for book in books)
    assert main(["order", str(pool), "--vendor=idt"]) == 1


def test_one_vendors_limit_stops_the_whole_order(tmp_path, capsys):
    pool = encode(tmp_path / "pool", oligo_length=250)
    assert main(["order", str(pool), *ALL_VENDORS]) == 1
    assert re.search("Agilent.*30 to 230 nt.*--oligo-length 230", capsys.readouterr().err, re.S)
    assert not (pool / "order").exists()
    assert (
        main(["order", str(pool), *ALL_VENDORS, limits(tmp_path, "agilent: {longest: 250}")]) == 0
    )


def test_a_vendor_can_be_added(pool, tmp_path):
    assert main(["order", str(pool), "--vendor=acme"]) == 2
    option = limits(tmp_path, "acme: {columns: {Seq: sequence, Copies: 2}}")
    assert main(["order", str(pool), "--vendor=acme", option]) == 0
    assert table((pool / "order" / "acme.csv").read_bytes())[0] == ["Seq", "Copies"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "twist: [",
        "twist: {longets: 3}",
        "twist: {most_oligos: 0}",
        "twist: {most_oligos: 50.0}",
        "twist: {columns: {a: name}}",
        "twist: {columns: {=A1: sequence}}",
        "twist: {longest: 300}\ntwist: {shortest: 30}",
        "twist: {count_tiers: [1,500, 6,500]}",
        "twist: {count_tiers: [1,500,6,500]}",
        "../up: {}",
        "qc: {}",
    ],
)
def test_bad_limits_are_named(pool, tmp_path, capsys, text):
    assert main(["order", str(pool), limits(tmp_path, text)]) == 1
    assert "limits.yaml" in capsys.readouterr().err


def test_a_rerun_keeps_what_is_there(pool):
    main(["order", str(pool), "--vendor=twist"])
    twist = pool / "order" / "twist.csv"
    saved_again = b"\xef\xbb\xbf" + twist.read_bytes().replace(b"\n", b"\r\n")
    twist.write_bytes(saved_again)
    assert main(["order", str(pool), "--vendor=twist"]) == 0
    assert main(["order", str(pool), "--vendor=idt"]) == 0
    assert twist.read_bytes() == saved_again
    listed = json.loads((pool / "order" / "qc.json").read_text())["order_files"]
    assert [file["file"] for file in listed] == ["twist.csv", "idt.xlsx"]


@pytest.mark.parametrize("vendor", ["twist", "idt"])
def test_another_pools_order_is_never_replaced_or_joined(pool, capsys, vendor):
    main(["order", str(pool), "--vendor=twist"])
    for name in ("qc.json", "sheet.html"):  # as Snakemake does before a rerun
        (pool / "order" / name).unlink()
    paid_for = contents(pool / "order")
    encode(pool, seed=1)
    assert main(["order", str(pool), "--vendor", vendor]) == 1
    assert "twist.csv" in capsys.readouterr().err
    assert contents(pool / "order") == paid_for
    assert main(["order", str(pool), "--vendor", vendor, "--force"]) == 0
    assert contents(pool / "order" / "replaced-1") == paid_for
    assert len(contents(pool / "order")) == 3


@pytest.mark.parametrize("name", ["idt.xlsx", "agilent.zip", "twist.csv", "qc.json", "sheet.html"])
def test_a_users_own_file_is_kept(pool, tmp_path, name):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / name).write_bytes(b"\xff notes")
    assert main(["order", str(pool), *ALL_VENDORS, "-o", str(tmp_path / "mine")]) == 1
    assert contents(tmp_path / "mine") == {name: b"\xff notes"}


def test_a_changed_fasta_is_refused(pool, capsys):
    fasta = pool / "oligos.fasta"
    fasta.write_text(fasta.read_text().replace("TTAG", "TAAG", 1))
    assert main(["order", str(pool)]) == 1
    assert "oligos.fasta" in capsys.readouterr().err
    assert not (pool / "order").exists()


def test_a_fault_of_the_writer_is_caught_before_release(pool, monkeypatch, capsys):
    write_table = order.write_table

    def lose_a_row_of_workbooks(path, rows):
        write_table(path, list(rows)[: -1 if path.suffix == ".xlsx" else None])

    monkeypatch.setattr(order, "write_table", lose_a_row_of_workbooks)
    assert main(["order", str(pool), *ALL_VENDORS]) == 1
    assert "idt order" in capsys.readouterr().err
    assert not (pool / "order").exists()


def test_reading_back_finds_any_single_change(pool, tmp_path):
    manifest = read_manifest(pool)
    sequences = [oligo.sequence for oligo in read_oligos(pool / "oligos.fasta")]
    assert find_fault(sequences, manifest) is None

    def with_oligo(number, sequence):
        return find_fault([*sequences[:number], sequence, *sequences[number + 1 :]], manifest)

    first = sequences[0]
    for place, base in enumerate(first):
        for other in ("CGTA"["ACGT".index(base)], "N"):
            assert with_oligo(0, first[:place] + other + first[place + 1 :])
    assert "twice" in with_oligo(0, sequences[1])
    assert "length" in with_oligo(0, first[:50] + first[51:])
    assert "belong" in with_oligo(0, read_oligos(encode(tmp_path / "b", 1) / "oligos.fasta")[0][1])

    row = spec_for("mdc-2")
    for number, sequence in enumerate(sequences):  # a valid oligo with another payload
        message = as_bases([sequence[20:-20]])[0, row.inner.data_positions[: row.k]]
        message[-1] ^= 1
        body = row.inner.encode(LdpcCode.build(row.n, row.k).encode(message, target_syndrome(row)))
        assert with_oligo(number, first[:20] + to_text(body) + first[-20:])

    manifest["files"][0]["sha256"] = "0" * 64
    assert "checksum of 'data.bin'" in find_fault(sequences, manifest)


@pytest.mark.parametrize("paper", ["A4", "letter"])
def test_the_fullest_sheet_prints_on_one_page_with_names_as_text(tmp_path, chromium, paper):
    (tmp_path / "in").mkdir()
    for number in range(30):
        (tmp_path / "in" / f"{'W' * 150}<img src=x>&amp;={number}").write_bytes(bytes(number))
    pool = tmp_path / ("<script>" + "W" * 150)
    settings = PoolSettings(primers=Primers("AT" * 32, "GC" * 32), oligo_length=228)
    encode_files([tmp_path / "in"], pool, settings)
    option = limits(tmp_path, "{idt: {most_oligos: 300}, twist: {most_oligos: 300}}")
    assert main(["order", str(pool), *ALL_VENDORS, option]) == 0
    sheet = tmp_path / "sheet.html"
    shutil.copy(pool / "order" / "sheet.html", sheet)
    page = chromium(sheet, "--dump-dom")
    assert not re.search("<img|<script", page)
    assert "&lt;img src=x&gt;&amp;amp;=29" in page
    sheet.write_text(sheet.read_text() + f"<style>@page {{ size: {paper} }}</style>")
    chromium(sheet, f"--print-to-pdf={tmp_path / 'sheet.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "sheet.pdf").read_bytes())) == 1


def test_the_sheets_command_recovers_the_pool_and_explains_the_run(pool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["order", str(pool)])
    main(["simulate", str(pool), "-o", "RUN_FOLDER", "--coverage=8"])
    command = re.search("<code>mdcdna (.*)</code>", (pool / "order" / "sheet.html").read_text())
    assert main(command[1].split()) == 0
    assert (tmp_path / "recovered/files/data.bin").read_bytes() == (
        tmp_path / "data.bin"
    ).read_bytes()
    page = (tmp_path / "recovered/report.html").read_text()
    assert (page.count("<svg"), page.count("<section")) == (5, 16)
    assert "would have been enough" in page
