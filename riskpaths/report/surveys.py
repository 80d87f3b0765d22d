"""What the report says of any fit to a survey."""

from riskpaths.report.fit_section import FitSection
from riskpaths.report.result import RESAMPLED
from riskpaths.report.section import Table
from riskpaths.report.wording import capitalised
from riskpaths.surveys.repairs import LEFT_OUT


def describe_intervals(section: FitSection, subject: str = "An interval") -> str:
    if not (count := len(section.found.cohorts[0].resamples)):
        return "No resamples were made, so the rates have no intervals."
    return (
        f"{subject} holds 95% of {count:,} resamples, and covers the survey's sampling error. "
        f"{RESAMPLED.sentence}"
    )


def describe_left_out(section: FitSection) -> str:
    details = section.details
    left_out = sum(count for _, action, count in details["repairs"] if action == LEFT_OUT)
    return (
        f"Of the survey's {details['rows']:,} women, {f'{left_out:,}' if left_out else 'none'} "
        "had to be left out."
    )


def describe_sample(section: FitSection) -> list[str]:
    """Return the fit's summary, without the indented lines that the table of repairs repeats."""
    return [line for line in section.found.summary if not line.startswith(" ")]


def repairs_table(section: FitSection) -> Table:
    cells = [[capitalised(f), capitalised(a), f"{n:,}"] for f, a, n in section.details["repairs"]]
    return Table("Women repaired or left out", ["Fault", "Action", "Women"], cells, labels=2)
