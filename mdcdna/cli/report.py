"""`mdcdna report`."""

from pathlib import Path

import click


@click.command()
@click.argument("run_dir", type=Path)
def report(run_dir: Path) -> None:
    """Write the page that explains a decoded run.

    Reads RUN_DIR/summary.json, and writes report.html and mdcdna_mqc.json (for MultiQC) beside it.
    `mdcdna decode` does this itself.
    """
    from mdcdna.lab.report.page import rewrite_report
    from mdcdna.support.results import REPORT_NAME, SUMMARY_NAME

    summary = run_dir if run_dir.is_file() else run_dir / SUMMARY_NAME
    rewrite_report(summary)
    click.echo(f"The report is {summary.with_name(REPORT_NAME)}")
