"""Choose and draw what each study shows."""

from collections.abc import Callable
from pathlib import Path

from riskpaths.designs.grid import draw_grid
from riskpaths.designs.latin_hypercube import draw_sample
from riskpaths.files.writing import write_text
from riskpaths.models.life_course.charts import (
    cohort_findings,
    draw_life_courses,
    first_outcome,
    unperturbed_table,
)
from riskpaths.report.baseline_tables import add_exact_check, add_seven_tables
from riskpaths.report.curves import BY_MODEL
from riskpaths.report.decomposition import draw_decomposition
from riskpaths.report.describing import describe_method, describe_precision, factor_table
from riskpaths.report.explorer import explorer_data
from riskpaths.report.files import FIGURES, RECORD, Drawn, drawn_files
from riskpaths.report.indices import draw_morris, draw_sobol
from riskpaths.report.result import Result
from riskpaths.report.section import Section
from riskpaths.report.templating import render
from riskpaths.report.tornadoes import draw_tornadoes
from riskpaths.report.wording import listing

_BY_DESIGN: dict[str, Callable[[Section], None]] = {
    "grid": draw_grid,
    "one_at_a_time": draw_tornadoes,
    "latin_hypercube": draw_sample,
    "table": draw_sample,
    "sobol": draw_sobol,
    "morris": draw_morris,
    "decomposition": draw_decomposition,
}


def draw_study(folder: Path, colours: dict[str, int], is_baseline: bool, digest: str) -> None:
    """Draw a study's figures and its part of the page, in place of the earlier ones."""
    (folder / FIGURES).mkdir(exist_ok=True)
    for name in reversed(drawn_files(folder)):
        (folder / FIGURES / name).unlink(missing_ok=True)
    result = Result(folder)
    plan, section = result.plan, Section(result, colours)
    precision = describe_precision(result) if result.plan.lives else ""
    section.topic("", f"{describe_method(result)} {precision}")
    if result.study.factors and not result.study.between:
        section.table(factor_table(result))
    section.table(unperturbed_table(result))
    verdict = add_exact_check(section) if plan.lives and "exact" in plan.model.engines else ""
    section.topics[0].text += f" {verdict}"
    if "age" in result.cube.dims and is_baseline:
        draw_life_courses(section)
        add_seven_tables(section)
    elif "age" in result.cube.dims and plan.study.model in BY_MODEL:
        BY_MODEL[plan.study.model](section)
    if plan.perturbations > 1 or plan.study.between:
        _BY_DESIGN[plan.study.design](section)
    if plan.perturbations > 1 and plan.study.design == "grid":
        section.explorer = explorer_data(section)
    if not (section.findings or plan.cohorts):
        section.findings.append(first_outcome(result))
    caveat = f" This is a what-if, with our link to {listing(plan.links)}." * bool(plan.links)
    drawn = Drawn(
        digest=digest,
        files=section.files,
        html=render("study.html", section=section, manifest=result.manifest),
        cohort_findings=[line + caveat for line in cohort_findings(result)],
        verdict=verdict,
        findings=[line + caveat for line in section.findings],
    )
    write_text(folder / FIGURES / RECORD, drawn.model_dump_json())
