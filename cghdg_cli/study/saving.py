"""A study's files. Each time that they are written they replace the last set whole."""

import re
from pathlib import Path

from cghdg_cli.output.files.folder import replacing
from cghdg_cli.study.findings import Findings
from cghdg_cli.study.tabulation import as_csv, as_markdown


def study_files(kind: str) -> re.Pattern[str]:
    return re.compile(rf"{kind}(\.new)?\.(csv|md|png)")


def write_study(findings: Findings, warnings: list[str], folder: Path, plot: bool) -> list[Path]:
    """Without `plot`, the plot of an earlier study is removed: it would not match the tables."""
    kind, written = findings.plan.kind, list[Path]()
    with replacing(folder, study_files(kind), written) as staging:
        for suffix, text in (("csv", as_csv(findings)), ("md", as_markdown(findings, warnings))):
            (staging / f"{kind}.{suffix}").write_text(text, encoding="utf-8", newline="\n")
        if plot:
            from cghdg_cli.study.plots import draw_study  # Matplotlib is slow to load

            draw_study(findings, staging / f"{kind}.png")
    return written
