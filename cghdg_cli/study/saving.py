"""A study's files. Each time that they are written they replace the last set whole."""

import re
from pathlib import Path

from cghdg_cli.output.files.folder import SIGNATURE, replacing
from cghdg_cli.study.findings import Findings
from cghdg_cli.study.plan import Combination, Plan
from cghdg_cli.study.tabulation import CSV_SIGNATURE, as_csv, as_markdown


def study_files(kind: str) -> re.Pattern[str]:
    return re.compile(rf"{kind}(\.new)?\.(csv|md|png)|report\.html")


def row_folder(plan: Plan, combination: Combination) -> str:
    """Its number in the tables, and as much of its label as makes a safe name."""
    number, width = plan.combinations.index(combination) + 1, len(str(len(plan.combinations)))
    label = re.sub(r"[^A-Za-z0-9.=+-]+", "_", plan.label(combination).replace(" = ", "="))
    return f"{number:0{width}}_{label[:60]}".rstrip("._")


def write_study(findings: Findings, folder: Path, plot: bool) -> list[Path]:
    """Without `plot`, the plot of an earlier study is removed: it would not match the tables."""
    kind, written = findings.plan.kind, list[Path]()
    texts = {"csv": as_csv(findings), "md": as_markdown(findings)}
    # A long title or many keys can push a signature out of sight, so our own openings count too.
    signatures = SIGNATURE, CSV_SIGNATURE, *(text[:200] for text in texts.values())
    with replacing(folder, study_files(kind), written, signatures=signatures) as staging:
        for suffix, text in texts.items():
            (staging / f"{kind}.{suffix}").write_text(text, encoding="utf-8", newline="\n")
        if plot:
            from cghdg_cli.study.plots import draw_study  # Matplotlib is slow to load

            draw_study(findings, staging / f"{kind}.png")
    return written
