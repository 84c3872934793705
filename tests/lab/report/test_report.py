import copy
import html
import json
import re
import subprocess
import sys

import pytest

from mdcdna.cli import main
from mdcdna.lab.report.charts import bar_chart
from mdcdna.lab.report.page import write_report
from mdcdna.support.wording import percent

MARKUP = "</td><img src=x onerror=\"document.title='run'\"><script>1</script>&amp;{{7*7}}"
SECTIONS = ["margin", "reads", "coverage", "dropout", "errors", "clusters", "enough"]


def summary(name="thesis.pdf"):
    file = {
        "name": name,
        "size": 15360,
        "sha256": "ab" * 32,
        "status": "recovered",
        "path": f"files/{name}",
        "missing_ranges": [],
    }
    pool = {
        "tag": "0badc0de",
        "format_version": 1,
        "profile": "mdc-2",
        "body_length": 160,
        "primers": ["ACACGACGCTCTTCCGATCT", "AGATCGGAAGAGCACACGTC"],
        "barcodes": [name],
        "reads": 4900,
        "selected": True,
        "recovered": True,
        "folder": ".",
        "oligos": {"total": 980, "needed": 775, "found": 930, "wrong": 3, "estimated": False},
        "margin": 141,
        "blocks": [{"size": 969, "parity": 194, "missing": 50, "wrong": 3, "solved": True}],
        "coverage": 5.0,
        "reads_per_oligo": [50, 3, 80, 137, 172, 172, 143, 102, 64, 35, 22],
        "dropout": 0.051,
        "reads_enough": 3100,
        "more_reads_needed": None,
        "files": [file],
    }
    source = {"path": name, "mate": name, "format": "fastq", "reads": 5000, "damage": name}
    fates = {"used": 4500, "undecoded": 90, "surplus": 310, "foreign": 70, "too_short": 30}
    return {
        "schema_version": 1,
        "mdcdna_version": "1.0.0",
        "recovered": True,
        "verdict": f"{name} was recovered.",
        "next_step": "",
        "inputs": [source],
        "skipped": [{"path": name, "reason": name}],
        "reads": {"total": 5000, "duplicate": 0, **fates},
        "channel": {"error_rate": 0.1, "p_sub": 0.05, "p_del": 0.04, "p_ins": 0.01, "fitted": True},
        "errors_by_position": {
            "substitution": [0.05] * 160,
            "deletion": [0.04] * 160,
            "insertion": [0.01] * 160,
        },
        "clusters_by_size": [
            {"reads": 1, "clusters": 80, "decoded": 8},
            {"reads": 2, "clusters": 0, "decoded": 0},
            {"reads": 3, "clusters": 900, "decoded": 899},
        ],
        "pools": [pool],
    }


def page_of(run, folder):
    write_report(run, folder)
    return (folder / "report.html").read_text()


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.split("<body>")[1])).split())


def test_the_verdict_comes_first_and_then_every_figure(tmp_path):
    page = page_of(summary(), tmp_path)
    words = words_of(page)
    assert words.startswith("Recovered thesis.pdf was recovered. Next step: none is needed.")
    assert re.findall(r'<section id="(\w+)"', page)[:7] == SECTIONS
    for figure in ("141 oligos to spare", "4,500 90.0%", "5.1% of the", "8 of 80", "3,100 reads"):
        assert figure in words
    assert not re.search(r"<script|<link|src=|href=|url\(", page)


def test_a_failed_run_says_what_is_missing(tmp_path):
    run = summary() | {"recovered": False, "verdict": "Too few.", "next_step": "Read more."}
    pool = run["pools"][0]
    pool |= {"recovered": False, "margin": -73, "more_reads_needed": 1100}
    partial = {"name": "last", "status": "partial", "missing_ranges": [[0, 20], [100, 140]]}
    pool["files"] = [*pool["files"] * 200, partial]
    words = words_of(page_of(run, tmp_path))
    assert words.startswith("Not recovered Too few. Next step: Read more.")
    for figure in ("73 oligos short", "1,100 more", "60 bytes missing in 2 gaps", "And 151 more"):
        assert figure in words


def places(value, path=()):
    if isinstance(value, dict):
        for key, item in value.items():
            yield (*path, key)
            yield from places(item, (*path, key))
    elif isinstance(value, list):
        yield from places(value[0] if value else None, (*path, 0))


def test_any_value_may_be_null(tmp_path):
    for *parents, key in places(summary()):
        holder = run = copy.deepcopy(summary())
        for parent in parents:
            holder = holder[parent]
        holder[key] = None
        assert not re.search(r"\b(None|nan|Undefined)\b", page_of(run, tmp_path)), key


@pytest.mark.parametrize("width", [360, 1280])
def test_names_stay_text_in_a_browser(tmp_path, chromium, width):
    name = MARKUP + "\x1b\u202e\udcff" + "x" * 150
    page = page_of(summary(name), tmp_path)
    # The page's own policy is taken out, so that escaping alone has to hold.
    probe = f"""<script>onload = () => {{
        document.documentElement.style.width = "{width}px";
        document.body.textContent = JSON.stringify({{
            title: document.title,
            foreign: document.querySelectorAll("img, script").length - 1,
            name: document.querySelector("#files td").textContent,
            charts: [...document.querySelectorAll("svg")].map(svg => svg.clientWidth > 250),
            overflows: document.body.scrollWidth > {width}}})}}</script>"""
    (tmp_path / "probe.html").write_text(re.sub("<meta http-equiv.*", "", page) + probe)
    assert json.loads(words_of(chromium(tmp_path / "probe.html", "--dump-dom"))) == {
        "title": "mdcdna run report: recovered",
        "foreign": 0,
        "name": MARKUP + r"\x1b\u202e\udcff" + "x" * 150,
        "charts": [True] * 3,
        "overflows": False,
    }


def test_multiqc_gets_one_row_named_after_the_run(tmp_path):
    write_report(summary(), tmp_path / "<b>run 7")
    content = json.loads((tmp_path / "<b>run 7" / "mdcdna_mqc.json").read_text())
    ((name, row),) = content["data"].items()
    assert re.fullmatch(r"[0-9a-f]{6}-test-multiqc-[a-z0-9-]+-b-run-7", name)
    assert (content["plot_type"], set(row)) == ("table", set(content["headers"]))
    assert (row["recovered"], row["margin"], row["error_rate"]) == ("yes", 141, 10)


def test_multiqc_tells_apart_runs_whose_folders_share_their_names(tmp_path):
    def name(place, path):
        outdir = tmp_path / place / "june" / "recovered"
        write_report(summary() | {"inputs": [{"path": path}]}, outdir)
        return next(iter(json.loads((outdir / "mdcdna_mqc.json").read_text())["data"]))

    assert len({name("a", "x.fq"), name("b", "x.fq"), name("a", "y.fq"), name("a", "x.fq")}) == 3


def test_the_command_succeeds_where_nothing_was_found(tmp_path):
    run = {"schema_version": 1, "recovered": False, "verdict": "No pool.", "pools": []}
    (tmp_path / "summary.json").write_text(json.dumps(run))
    assert main(["report", str(tmp_path)]) == 0
    assert words_of((tmp_path / "report.html").read_text()).startswith("Not recovered No pool.")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"schema_', "damaged"),
        ("[]", "damaged"),
        ('{"schema_version": 1, "pools": 3}', "damaged"),
        ('{"schema_version": 2}', "newer"),
    ],
)
def test_a_bad_summary_is_named(tmp_path, capsys, text, cause):
    (tmp_path / "summary.json").write_text(text)
    assert main(["report", str(tmp_path)]) == 1
    assert re.search(f"summary.json .*{cause}", capsys.readouterr().err)


def test_the_report_imports_nothing_heavy():
    code = "import sys, mdcdna.lab.report; sys.exit(bool({'matplotlib', 'numba'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_bars_are_drawn_to_scale():
    chart = bar_chart(["0", "1", "2+"], [0, 150, 300], ["", "", ""])
    assert [bar.height for bar in chart.bars] == [0, 70, 140]
    assert chart.y_ticks[-1] == (chart.bars[2].top, "300")


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-6, "<0.01%"), (0.0026, "0.26%"), (0.9999, ">99.9%")]
)
def test_rounding_hides_neither_a_rare_event_nor_a_rare_failure(share, text):
    assert percent(share) == text
