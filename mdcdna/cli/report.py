"""`mdcdna report`."""

from pathlib import Path

import click


@click.command()
@click.argument("run_dir", type=Path)
@click.option("--force", is_flag=True, help="Replace files of those names that are not mdcdna's.")
def report(run_dir: Path, force: bool) -> None:
    """Write the page that explains a decoded run.

    Reads RUN_DIR/summary.json, and writes report.html and mdcdna_mqc.json (for MultiQC) beside it.
    `mdcdna decode` does this itself.
    """
    from mdcdna.lab.report.page import rewrite_report
    from mdcdna.support.results import MULTIQC_NAME, REPORT_NAME, SUMMARY_NAME, refuse_to_replace

    summary = run_dir if run_dir.is_file() else run_dir / SUMMARY_NAME
    if not force and summary.is_file():
        outputs = [summary.with_name(REPORT_NAME), summary.with_name(MULTIQC_NAME)]
        refuse_to_replace(outputs, "Move it away, or pass --force to replace it.")
    rewrite_report(summary)
    click.echo(f"The report is {summary.with_name(REPORT_NAME)}")
