"""The chance of conceiving, by age."""

from riskpaths.report.curves import draw_by_age
from riskpaths.report.section import Section


def draw_fecundability(section: Section) -> None:
    section.topic(
        "Conceiving, by age",
        "Fecundability is the monthly chance of conceiving. Under the premenopausal hypothesis it "
        "ends eight years before menopause; under the menopausal one it lingers until then.",
    )
    for variable in ("fecundability", "conceive_ever"):
        draw_by_age(section, variable)
