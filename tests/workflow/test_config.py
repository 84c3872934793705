import json

import pytest
import yaml

from mdcdna.formats.mdc.specs import PROFILES
from mdcdna.support.errors import MdcdnaError
from mdcdna.workflow import PROJECT
from mdcdna.workflow.config import read_config, read_overrides
from mdcdna.workflow.listing import list_paths
from mdcdna.workflow.targets import Experiment, as_flags

DEMO = PROJECT / "config/config.yaml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("a file")
    list_paths.cache_clear()
    return tmp_path


def load(folder, text):
    (folder / "c.yaml").write_text(text)
    experiment = Experiment(read_config(folder / "c.yaml"), "c.yaml")
    experiment.check()
    return experiment


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_configs_as_people_save_them(folder, encoding, newline):
    (folder / "c.yaml").write_text(f"# für Zoë\n{DEMO.read_text()}", encoding, newline=newline)
    assert read_config(folder / "c.yaml") == yaml.safe_load(DEMO.read_text())


def test_a_pasted_config(folder):
    experiment = load(folder, "runs:\n\xa0\xa0r:\xa0{reads:\xa0[a],\xa0shards: 2}")
    assert experiment.runs == {"r": {"reads": ["a"], "shards": 2}}


def test_values_from_the_command_line_get_their_types():
    pool = {"files": ["007", "a: b"], "redundancy": "0.5", "compress": "false"}
    assert read_overrides({"shards": 2, "outdir": 2026, "pools": {"1": pool}}) == {
        "shards": 2,
        "outdir": "2026",
        "pools": {"1": {"files": ["007", "a: b"], "redundancy": 0.5, "compress": False}},
    }


def test_json_with_tabs(folder):
    config = yaml.safe_load(DEMO.read_text())
    (folder / "c.json").write_text(json.dumps(config, indent="\t"))
    assert read_config(folder / "c.json") == config


@pytest.mark.parametrize("name", ["007", "1.10", "2026", "1e5", "no", "null", "2026-13-45", "é_1"])
def test_names_stay_as_written(folder, name):
    (folder / name).write_text("a file")
    pools = f"pools: {{{name}: {{files: [{name}]}}}}\n"
    runs = f"runs: {{{name}: {{pool: {name}, simulate: {{error_rate: 1e-2}}}}}}"
    experiment = load(folder, pools + runs)
    assert experiment.pools == {name: {"files": [name]}}
    assert experiment.runs == {name: {"pool": name, "simulate": {"error_rate": 0.01}}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no settings"),
        ("pools:\n\tp: 1", "line 2"),
        ("runs: {}\npools: {}\nruns: {}", "line 3: `runs` is given twice"),
        ("pool: {}", "unknown key `pool`. Did you mean `pools`"),
        ("pools: [a]", "pools has ['a'], but it must be a mapping"),
        ("pools: {p: }", "pools.p has no value"),
        ("pools: {p: {}}", "pools.p needs `files`"),
        ("pools: {p: {files: a}}", "pools.p.files has 'a', but it must be a list"),
        ("pools: {p: {files: [b]}}", "pools.p.files has b, which does not exist"),
        ("pools: {p: {files: [.]}}", "holds the outdir"),
        ("pools: {../p: {files: [a]}}", "pools has '../p', but it must be a name"),
        ('pools: {"p\\n": {files: [a]}}', "must be a name"),
        ("pools: {p: {files: [a], profile: mdc2}}", "one of mdc-1, mdc-2"),
        ("pools: {p: {files: [a], redundancy: 25%}}", "such as 0.25"),
        ("pools: {p: {files: [a], redundancy: .nan}}", "such as 0.25"),
        ("pools: {p: {files: [a], oligo_length: 205}}", "nearest is 200 or 210"),
        ("pools: {p: {files: [a], vendors: [acme]}}", "one of twist"),
        ("runs: {a b: {reads: [a]}}", "must be a name"),
        ("runs: {r: {}}", "either `reads` or `simulate`"),
        ("runs: {r: {simulate: {}}}", "needs `pool`"),
        ("runs: {r: {reads: [b]}}", "runs.r.reads has b, which does not exist"),
        ("runs: {r: {reads: [a], pool: q}}", "unknown pool `q`"),
        ("runs: {r: {reads: [a], shards: 2.0}}", "a whole number"),
        ("runs: {r: {reads: [a], primers: [ACGTACGTAX, ACGTACGTAC]}}", "holds 'X'"),
        ("runs: {r: {pool: p, simulate: {error_rate: 10}}}", "0.10 for 10%"),
        ("runs: {r: {pool: p, simulate: {cycles: 100}}}", "set the sequencer to illumina"),
        ("outdir: out{a}", "without braces"),
        ("paper: {nonsense: 1}", "paper has the unknown key `nonsense`"),
    ],
)
def test_refusals_name_the_key_and_the_cause(folder, text, message):
    with pytest.raises(MdcdnaError) as refusal:
        load(folder, text)
    assert message in str(refusal.value) and "c.yaml" in str(refusal.value)


def test_only_files_that_a_stored_pool_holds_may_be_missing(folder):
    pool = folder / "results/pools/p"
    pool.mkdir(parents=True)
    (pool / "oligos.fasta").write_text("")
    (pool / "manifest.json").write_text('{"files": [{"name": "old/x.txt"}]}')
    assert load(folder, "pools: {p: {files: [somewhere/old]}}").encodable_pools() == []
    with pytest.raises(MdcdnaError, match="has typo, which does not exist"):
        load(folder, "pools: {p: {files: [somewhere/old, typo]}}")


def test_shards_follow_the_size_of_the_reads_unless_given(folder):
    (folder / "run").mkdir()
    (folder / "run/loop").symlink_to(folder / "run")
    for name, size in (("reads.fastq", 300 << 20), ("signal.pod5", 3000 << 20)):
        with (folder / "run" / name).open("wb") as sparse:
            sparse.truncate(size)
    runs = "runs: {small: {reads: [a]}, large: {reads: [run]}, own: {reads: [a], shards: 7}}"
    for prefix, expected in (("", [1, 3, 7]), ("shards: 2\n", [2, 2, 7])):
        experiment = load(folder, prefix + runs)
        assert list(map(experiment.shards, experiment.runs)) == expected


@pytest.mark.parametrize(
    ("text", "version"),
    [
        ("pools: {p: {files: [a]}}\nruns: {r: {pool: p, simulate: {}}}", 1),
        ("pools: {p: {files: [a], density: 1.2}}\nruns: {r: {pool: p, reads: [a]}}", 2),
        ("pools: {p: {files: [a]}, q: {files: [a], oligos: 500}}", None),
        ("pools: {p: {files: [a]}}\nruns: {r: {reads: [a]}}", None),
    ],
)
def test_only_the_formats_in_use_are_compiled_for(folder, text, version):
    assert load(folder, text).only_format() == version


def test_keys_become_flags():
    run = {"select": ["a", "b"], "skip_damaged": True, "primers": ["A", "C"], "reads": ["x"]}
    flags = ["--primers", "A", "C", "--pool=a", "--pool=b", "--skip-damaged"]
    assert as_flags(run, skip=("reads",)) == flags
    assert as_flags({"compress": True, "skip_damaged": False}) == []


def test_the_schema_and_its_page_are_complete():
    definitions = yaml.safe_load((PROJECT / "workflow/schemas/config.schema.yaml").read_text())
    page = (PROJECT / "config/README.md").read_text()
    sections = [definitions, *definitions["$defs"].values()]
    keys = {key for section in sections for key in section.get("properties", ())}
    assert {key for key in keys if f"| `{key}` |" not in page} == set()
    pool = definitions["$defs"]["pool"]["properties"]
    vendors = yaml.safe_load((PROJECT / "mdcdna/lab/ordering/vendors.yaml").read_text())
    assert pool["profile"]["enum"] == [*PROFILES, "coupled"]
    assert pool["vendors"]["items"]["enum"] == list(vendors)
