import gzip
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from mdcdna.lab.inspection.design import read_design
from mdcdna.numeric.sequences import to_text
from mdcdna.support.errors import MdcdnaError

RNG = np.random.default_rng(0)
OLIGOS = [to_text(RNG.integers(0, 4, length, np.uint8)) for length in (60, 60, 90, 120)]
NAMES = ["größe 1", "007", "=A1", "b,c"]
PRIMER = "ACACGACGCTCTTCCGATCT"


def rows(template):
    pairs = enumerate(zip(NAMES, OLIGOS, strict=True))
    return "".join(template.format(i=i, n=n, s=s, low=s.lower(), p=PRIMER) for i, (n, s) in pairs)


NAMED = {
    "fasta": rows(">{n}\n{s}\n"),
    "wrapped fasta": "; made by hand\n\n"
    + "".join(f">{n}\n{s[:50].lower()}\n{s[50:]}\n\n" for n, s in zip(NAMES, OLIGOS, strict=True)),
    "csv": "name,sequence\n" + rows('"{n}",{s}\n'),
    "no titles": rows("{n}\t{s}\n"),
    "sequence first": "Sequence\tName\n" + rows("{low}\t{n}\n"),
    "semicolons": "sep=;\nOrder of May;;;\n\nNo;Oligo name;Primer;Sequence;\n"
    + rows("{i};{n};{p};{s};\n")
    + ";;;;\n",
    "dressed": "Name\tSequence\n" + rows("{n}\t 5'-/5Phos/{s}-3' \n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("kind", NAMED)
def test_text_is_read_as_people_save_it(tmp_path, kind, end, encoding):
    (tmp_path / "design").write_bytes(NAMED[kind].replace("\n", end).encode(encoding))
    design = read_design(tmp_path / "design")
    assert (design.names, design.sequences, design.notes) == (NAMES, OLIGOS, [])


@pytest.mark.parametrize(
    "text",
    [
        rows("{s}\n").strip(),
        "Pool name,Sequence\n" + rows("mine,{s}\n"),
        "".join(" ".join(s[n : n + 10] for n in range(0, len(s), 10)) + "\n" for s in OLIGOS),
    ],
)
def test_oligos_without_names_of_their_own_are_numbered(tmp_path, text):
    (tmp_path / "design.gz").write_bytes(gzip.compress(text.encode()))
    design = read_design(tmp_path / "design.gz")
    assert (design.names[-1], design.sequences) == ("oligo_4", OLIGOS)


def test_a_workbook_gives_its_fullest_sheet_and_a_zip_its_one_table(tmp_path):
    book = Workbook()
    book.active.append(["An example", PRIMER])
    sheet = book.create_sheet("Order")
    for row in [["Ann's order"], [], ["ID", "Sequence"], *enumerate(OLIGOS, 7), ["Total", 4]]:
        sheet.append(row)
    book.save(tmp_path / "order.xlsx")
    design = read_design(tmp_path / "order.xlsx")
    assert (design.names, design.sequences) == (["7", "8", "9", "10"], OLIGOS)
    assert ["'Order'" in design.notes[0], "line 8" in design.notes[1]] == [True, True]
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.writestr("order.csv", NAMED["csv"])
    assert read_design(tmp_path / "order.zip").sequences == OLIGOS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no oligos"),
        (b"name,price\na,3\n", "holds no oligos"),
        (f"a,{OLIGOS[0]}\nb,{OLIGOS[1]}X\n".encode(), "line 2 holds 'X'"),
        (b">a\n>b\nACGT\n", "line 1 has 0 bases"),
        (f"@read\n{OLIGOS[0]}\n+\n".encode(), "holds reads"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or encrypted"),
        (bytes(range(256)), "not a list of oligos"),
        (gzip.compress(NAMED["csv"].encode())[:-20], "incomplete"),
    ],
)
def test_what_is_no_design_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "mine").write_bytes(content)
    with pytest.raises(MdcdnaError, match=f"(?s)mine.*{cause}"):
        read_design(tmp_path / "mine")


def test_a_first_row_with_no_sequence_is_reported_and_not_taken_for_the_titles(tmp_path):
    (tmp_path / "order.csv").write_text(
        "No,Name,Sequence\n0,first,to do\n" + rows('{i},"{n}",{s}\n')
    )
    design = read_design(tmp_path / "order.csv")
    assert (design.names, design.sequences) == (NAMES, OLIGOS)
    assert design.notes == ["Rows with no sequence were left out: 1, from line 2."]
