"""Put a study's part of the page together, from its model's and its design's contributions."""

import threading
from pathlib import Path

from riskpaths.files.writing import write_text
from riskpaths.report.describing import describe_method, describe_precision, factor_table
from riskpaths.report.page import SECTION, Placement, RenderedSection, plainness
from riskpaths.report.result import Result
from riskpaths.report.section import Section
from riskpaths.report.templating import render
from riskpaths.report.unperturbed import (
    add_exact_check,
    cohort_findings,
    first_outcome,
    unperturbed_table,
)

_DRAWING = threading.Lock()  # matplotlib's settings are the whole process's


def draw_study(folder: Path, placement: Placement, build: Path) -> list[str]:
    """Draw a published study into the folder `build`, and return the names of the files."""
    result = Result(folder)
    plan, section = result.plan, Section(result, placement, build)
    precision = describe_precision(result) if plan.is_random and plan.outcomes else ""
    section.topic("", f"{describe_method(result)} {precision}")
    if plan.study.factors and not plan.mixes_cohorts:
        section.table(factor_table(result))
    section.table(unperturbed_table(result))
    has_both = plan.is_random and "exact" in plan.model.engines
    verdict, alarming = add_exact_check(section) if has_both else ("", False)
    section.topics[0].text += f" {verdict}"
    with _DRAWING:
        plan.model.report(section)
        if plan.outcomes:
            plan.design.report(section)
    if plan.outcomes and not (section.findings or plan.cohorts):
        section.findings.append(first_outcome(result))
    rendered = RenderedSection(
        html=render("study.html", section=section, manifest=result.manifest),
        cohort_findings=[line + section.caveat for line in cohort_findings(result)],
        findings=[line + section.caveat for line in section.findings],
        explains=plan.mixes_cohorts,
        verdict=verdict,
        alarming=alarming,
        rank=plainness(plan),
        credits=plan.model.credits(plan.study.model_settings),
        provenance={
            "engine": plan.engine,
            "scenarios": f"{plan.scenarios:,}",
            "seed": str(plan.study.seed),
            "digest": result.manifest.digests.values,
        },
        versions=", ".join(map(" ".join, result.manifest.versions.items())),
    )
    write_text(build / SECTION, rendered.model_dump_json())
    return [*section.files, SECTION]
