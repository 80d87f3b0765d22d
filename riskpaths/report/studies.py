"""Choose and draw what each study shows."""

from collections.abc import Callable
from pathlib import Path

from riskpaths.formats.writing import write_text
from riskpaths.report.cohorts import cohort_findings, draw_life_courses, unperturbed_table
from riskpaths.report.describing import describe_method, factor_table
from riskpaths.report.files import FIGURES, RECORD, Drawn, drawn_files
from riskpaths.report.grids import draw_grid
from riskpaths.report.result import Result
from riskpaths.report.section import Section
from riskpaths.report.templating import render

_BY_DESIGN: dict[str, Callable[[Section], None]] = {"grid": draw_grid}


def draw_study(folder: Path, colours: dict[str, int], is_baseline: bool, digest: str) -> None:
    """Draw a study's figures and its part of the page, in place of the earlier ones."""
    (folder / FIGURES).mkdir(exist_ok=True)
    for name in reversed(drawn_files(folder)):
        (folder / FIGURES / name).unlink(missing_ok=True)
    result = Result(folder)
    section = Section(result, colours)
    section.topic("", describe_method(result))
    if result.study.factors:
        section.table(factor_table(result))
    section.table(unperturbed_table(result))
    if is_baseline and "age" in result.cube.dims:
        draw_life_courses(section)
    if result.plan.perturbations > 1:
        _BY_DESIGN[result.study.design](section)
    drawn = Drawn(
        digest=digest,
        files=section.files,
        html=render("study.html", section=section, manifest=result.manifest),
        cohort_findings=cohort_findings(result),
        findings=section.findings,
    )
    write_text(folder / FIGURES / RECORD, drawn.model_dump_json())
