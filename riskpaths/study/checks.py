"""Everything that can be wrong with a study, found before any work starts."""

from riskpaths.errors import RiskPathsError
from riskpaths.models.interface import Array
from riskpaths.study import limits
from riskpaths.study.fields import LocatedError, located
from riskpaths.study.plan import Plan

# Dimensions of the cube, columns of the tables, and files in the store.
_TAKEN = {"country", "period", "perturbation", "replicate", "outcome", "zarr.json"}
_TAKEN |= {"mean", "se", "low", "high", "difference", "difference_se"}


def check_plan(plan: Plan) -> None:
    """Check a study's size and factors, without building its design."""
    if plan.scenarios > limits.SCENARIOS:
        raise RiskPathsError(
            f"{plan.scenarios:,} scenarios are past the limit of {limits.SCENARIOS:,}. "
            "Use fewer values or factors, or a sampled design"
        )
    if plan.cube_bytes > limits.CUBE_BYTES:
        raise RiskPathsError(
            f"a cube of {plan.cube_bytes / 1e9:,.0f} GB is past the limit of "
            f"{limits.CUBE_BYTES / 1e9:,.0f} GB. Use `outputs: headline`, or fewer replicates"
        )
    taken = {*_TAKEN, *plan.model.dimensions, *plan.variables}
    for name, factor in plan.study.factors.items():
        if name.casefold() in taken:
            raise LocatedError(
                ("factors", name), f"the results use the name '{name}' already. Rename the factor"
            )
        if " " in name:
            raise LocatedError(
                ("factors", name),
                f"a cube cannot hold a name with a space. Call it {name.replace(' ', '_')}",
            )
        for cohort, parameters in enumerate(plan.unperturbed):
            with located("factors", name, prefix=_for_cohort(plan, cohort)):
                plan.model.resolve(parameters, factor.change)


def check_design(plan: Plan, design: Array) -> None:
    """Check the parameters at each factor's extremes, alone and then together."""
    model = plan.model
    lowest, highest = (design.argmin(axis=0), design.argmax(axis=0)) if design.size else ((), ())
    for cohort, unperturbed in enumerate(plan.unperturbed):
        where = _for_cohort(plan, cohort)
        with located(prefix=where):
            model.check(unperturbed, plan.engine)
        for index, (name, factor) in enumerate(plan.study.factors.items()):
            change = plan.changes[cohort][index]
            extremes = design[[lowest[index], highest[index]], index].tolist()
            for value in factor.values if factor.named else extremes:
                prefix = f"{where}the factor '{name}' cannot {change} at {_show(value)}: "
                with located("factors", name, prefix=prefix):
                    model.check(model.perturb(unperturbed, change, value), plan.engine)
        for row in _corners(design):
            values = zip(plan.study.factors, plan.values(row), strict=True)
            together = ", ".join(f"{name} = {_show(value)}" for name, value in values)
            with located("factors", prefix=f"{where}with {together}: "):
                model.check(plan.scenario(cohort, row), plan.engine)


def _corners(design: Array) -> list[list[float]]:
    """Return the rows that go furthest: up or down in one factor, and in all the others too."""
    if design.shape[1] < 2:
        return []
    spread = design.max(axis=0) - design.min(axis=0)
    weights = 1 / (spread + (spread == 0))
    together = design @ weights
    rows = set()
    for index, weight in enumerate(weights):
        for emphasis in (0, 100, -100):
            score = together + emphasis * weight * design[:, index]
            rows |= {score.argmin(), score.argmax()}
    return [design[row].tolist() for row in sorted(rows)]


def _for_cohort(plan: Plan, cohort: int) -> str:
    return f"for {plan.cohorts[cohort]}, " if plan.cohorts else ""


def _show(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
