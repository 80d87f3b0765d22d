"""What `riskpaths check` says of a study."""

from riskpaths.study.plan import Plan

_BYTES_PER_NUMBER_IN_TEXT = 19


def describe(plan: Plan) -> str:
    """Return a study's size, and the intervals that its factors' bands cover."""
    study = plan.study
    rows = plan.scenarios * len(plan.outcomes)
    disk = plan.cube_bytes + rows * (len(study.factors) + 9) * _BYTES_PER_NUMBER_IN_TEXT
    size = f"{disk / 1e9:,.1f} GB" if disk > 1e9 else f"{max(disk / 1e6, 0.1):,.1f} MB"
    lives = f"{plan.lives:,} lives" if plan.lives else "exact (no lives)"
    lines = [f"{plan.name}: {plan.scenarios:,} scenarios, {lives}, up to {size} on disk"]
    for index, name in enumerate(study.factors):
        changes = [str(changes[index]) for changes in plan.changes]
        if len(set(changes)) == 1:
            lines.append(f"  {name}: {changes[0]}")
        else:
            pairs = zip(changes, plan.cohorts, strict=True)
            lines += [f"  {name}: {change}, for {cohort}" for change, cohort in pairs]
    return "\n".join(lines)
