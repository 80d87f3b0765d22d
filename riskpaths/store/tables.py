"""Which tables a study gets."""

from collections import defaultdict
from pathlib import Path

from riskpaths.analysis import sensitivity
from riskpaths.analysis.precision import precision_table
from riskpaths.analysis.summary import summary
from riskpaths.designs.decomposition import decomposition_tables
from riskpaths.designs.table import design_table
from riskpaths.files.writing import as_columns, write_csv
from riskpaths.store.outcomes import Outcomes
from riskpaths.study.plan import Plan

_BY_DESIGN = {
    "one_at_a_time": sensitivity.one_at_a_time_tables,
    "latin_hypercube": sensitivity.latin_hypercube_tables,
    "sobol": sensitivity.sobol_tables,
    "morris": sensitivity.morris_tables,
    "decomposition": decomposition_tables,
}


def write_tables(plan: Plan, cube: Path, folder: Path) -> None:
    """Write all of a study's tables."""
    outcomes = Outcomes(plan, cube)
    write_csv(folder / "summary.csv", summary(outcomes))
    if plan.perturbations > 1:
        write_csv(folder / "design.csv", design_table(plan, plan.design_from(outcomes.factors)))
    small = defaultdict(list)
    for analysis in (_BY_DESIGN.get(plan.study.design), precision_table if plan.lives else None):
        for name, record in analysis(outcomes) if analysis else ():
            small[name].append(record)
    for name, records in small.items():
        write_csv(folder / f"{name}.csv", [as_columns(records)])
