"""What `riskpaths check` says of a study."""

from collections.abc import Iterator

from riskpaths.models.life_course.parameters import PARAMETERS, REQUIRED
from riskpaths.report.wording import counted
from riskpaths.study.plan import Plan
from riskpaths.study.project import Project

_BYTES_PER_NUMBER_IN_TEXT = 19


def describe(plan: Plan) -> str:
    """Return a study's size, and the intervals that its factors' bands cover."""
    study = plan.study
    rows = plan.scenarios * len(plan.outcomes)
    disk = plan.cube_bytes + rows * (len(study.factors) + 9) * _BYTES_PER_NUMBER_IN_TEXT
    size = f"{disk / 1e9:,.1f} GB" if disk > 1e9 else f"{max(disk / 1e6, 0.1):,.1f} MB"
    lives = f"{plan.lives:,} lives" if plan.lives else "exact (no lives)"
    lines = [f"{plan.name}: {counted(plan.scenarios, 'scenario')}, {lives}, up to {size} on disk"]
    for index, name in enumerate(() if study.between else study.factors):
        changes = [str(changes[index]) for changes in plan.changes]
        if len(set(changes)) == 1:
            lines.append(f"  {name}: {changes[0]}")
        else:
            pairs = zip(changes, plan.cohorts, strict=True)
            lines += [f"  {name}: {change}, for {cohort}" for change, cohort in pairs]
    return "\n".join(lines)


def describe_parameters(project: Project) -> Iterator[str]:
    """Say what each cohort takes from the user's own files."""
    for names in dict.fromkeys(n for plan in project.plans.values() for n in plan.cohort_names):
        for source in project.library.origins(*names):
            given = [name for name in PARAMETERS if name in source.values(*names)]
            what = "every hazard" if given == list(REQUIRED) else ", ".join(given) or "CanDie"
            yield f"{', '.join(names)}: {what} from {source.path}"
