"""A declared model's fit in the report."""

from riskpaths.report.fit_section import FitSection


def report_survey(section: FitSection) -> None:
    section.findings += section.found.summary[:1]
