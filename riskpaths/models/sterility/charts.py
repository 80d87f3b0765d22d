"""When and why couples become sterile."""

import numpy as np

from riskpaths.report.curves import draw_by_age, few_scenarios, mean_values
from riskpaths.report.drawing import STATE_COLOURS, height_for, label_rows
from riskpaths.report.section import Section


def draw_sterility(section: Section) -> None:
    section.topic(
        "When and why couples become sterile",
        "A couple is sterile from the first of four events: menopause, impotence, or a pathology "
        "in either partner, from birth or by infection.",
    )
    draw_by_age(section, "probability", "Sterile by each age", cumulated=True)
    scenarios = few_scenarios(section)
    shares = np.array([100 * mean_values(section, "cause_share", row) for row in scenarios])
    alt = "A stacked bar for each scenario, of the shares of the four causes."
    with section.picture("causes", "Causes of sterility", alt, height_for(len(scenarios))) as axes:
        starts = shares.cumsum(axis=1) - shares
        for index, cause in enumerate(section.result.cube["cause"].to_numpy()):
            style = {"color": STATE_COLOURS[(0, 2, 3, 5)[index]], "label": cause.replace("_", " ")}
            axes.barh(range(len(shares)), shares[:, index], 0.7, starts[:, index], **style)
        label_rows(axes, scenarios.values())
        axes.set(xlabel="% of couples", xlim=(0, 100))
