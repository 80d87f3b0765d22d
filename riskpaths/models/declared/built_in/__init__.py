"""Our own declarations, and the report's words for the cohorts that come with them."""

from riskpaths.core.cohorts import Origin, Projection

LABELS = {"usa": "the USA", "born_1960_69": "born 1960–69", "born_1975_84": "born 1975–84"}
ORIGIN = Origin(
    "The rates were fitted to the histories of women of 25 and over in the US National Survey of "
    "Family Growth of 2002 and 2011–2013, by the National Center for Health Statistics. Where "
    "a generation was too young, they are those of all women in the ten years before the "
    "interviews (frozen rates: Bohk-Ewald, Li and Myrskylä, 2018).",
    "The built-in US generations are in part a projection. The women born in 1975–84 were only 25 "
    "to 38 when they were interviewed, and those born in 1960–69 were 32 to 45. No interval "
    "covers the survey's sampling error.",
    projections=(Projection("usa", "born_1975_84", 35),),
)
