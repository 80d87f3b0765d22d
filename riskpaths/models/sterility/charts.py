"""When and why couples become sterile."""

from riskpaths.report.curves import draw_curves, few_scenarios
from riskpaths.report.plots import Series, bars
from riskpaths.report.section import Section
from riskpaths.report.wording import Field, capitalised

_COLOURS = ("#C9C9C9", "#6F5FB5", "#E0B878", "#7A4E14")


def draw_sterility(section: Section) -> None:
    draw_curves(section, "probability", "", "Sterile by each age", cumulated=True, within=(15, 60))
    scenarios, causes = few_scenarios(section), section.result.plan.coordinates["cause"]
    shares = 100 * section.result.means("cause_share", list(scenarios))[0].T
    series = [
        Series(capitalised(section.names.of(cause)), colour, list(scenarios.values()), own)
        for cause, colour, own in zip(causes, _COLOURS, shares, strict=True)
    ]
    value = Field("% of couples", 1)
    section.chart(
        "A couple is sterile from the first of four events: menopause, impotence, or a pathology "
        "in either partner, from birth or by infection.",
        bars("causes", "Causes of sterility", Field("Scenario"), value, series, style="stacked"),
    )
