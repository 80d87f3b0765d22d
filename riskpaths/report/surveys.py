"""What the report says of any fit to a survey."""

from collections.abc import Sequence

from riskpaths.core.cohorts import UNNAMED
from riskpaths.errors import listing
from riskpaths.report.fit_section import FitSection
from riskpaths.report.result import RESAMPLED
from riskpaths.report.section import Table
from riskpaths.report.wording import capitalised
from riskpaths.store.outcomes import Labels
from riskpaths.surveys.repairs import LEFT_OUT

_PERIODS_IN_A_CAPTION = 4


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


def years_of(section: FitSection, cohort: Labels) -> str:
    """Say which years a cohort covers. A fit that an earlier release stored may not know."""
    for key, verb in (("born", "born"), ("years", "observed")):
        if years := (section.manifest.configuration.get(key) or {}).get(cohort["period"]):
            return f"{verb} in {_between(years)}"
    born = section.details.get("born")
    return f"nearly all born in {_between(born[section.cohorts.index(cohort)])}" if born else ""


def _between(years: Sequence[float]) -> str:
    return " to ".join(f"{year:g}" for year in dict.fromkeys(years))


def describe_years(section: FitSection, people: str, most: int = _PERIODS_IN_A_CAPTION) -> str:
    years: dict[str, str] = {}
    for cohort in section.cohorts:
        years.setdefault(section.names.period(cohort["period"]), years_of(section, cohort))
    each = [own + f" (“{name}”)" * (name != UNNAMED) for name, own in years.items() if own]
    return f"The {people} were {listing(each, most)}." if each else ""
