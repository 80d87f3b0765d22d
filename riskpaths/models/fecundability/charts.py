"""The chance of conceiving, by age."""

from riskpaths.report.curves import draw_curves
from riskpaths.report.section import Section


def draw_fecundability(section: Section) -> None:
    draw_curves(section, "conceive_ever", "")
    draw_curves(
        section,
        "fecundability",
        "Fecundability is the monthly chance of conceiving. Under the premenopausal hypothesis it "
        "ends eight years before menopause. Under the menopausal one it lingers until then.",
    )
