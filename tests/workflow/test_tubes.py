import json

from tests.formats.mdc.pools import noise, tree


def test_a_planned_tube_is_ordered_rehearsed_and_added_to(lab):
    files = {"a.txt": b"hello", "b.bin": noise(900)}
    for name, content in files.items():
        lab.write(f"archive/{name}", content)
    pool = {"files": ["archive"], "each": True, "plan": {"max_coverage": 20}, "vendors": ["twist"]}
    simulate = {"error_rate": 0.02, "coverage": 10}
    runs = {"all": simulate, "one": simulate | {"pick": "a.txt"}}
    lab.configure(
        pools={"t": pool}, runs={n: {"pool": "t", "simulate": s} for n, s in runs.items()}
    )
    lab.snakemake()
    tube = lab.results / "pools/t"
    plan = json.loads((tube / "plan.json").read_text())
    assert plan["options"] == {"each": True, "max_coverage": 20, "vendor": "twist"}
    assert (tube / "order/twist.csv").read_text().count("\n") == 1 + plan["recommended"]["oligos"]
    assert tree(lab.results / "runs/one/files") == {"a.txt": b"hello"}
    found = {path.name for path in lab.results.glob("runs/all/pools/*/files/*")}
    assert found == {*files, "catalogue.tsv"}

    paid_for = {name: text for name, text in tree(tube).items() if name != "catalogue.tsv"}
    lab.write("archive/c.bin", noise(6000, 1))
    lab.configure(pools={"t": pool})
    lab.snakemake()
    assert paid_for.items() < tree(tube).items()
    assert (tube / "order-2/twist.csv").exists()
