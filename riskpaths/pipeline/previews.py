"""What `riskpaths check` and `riskpaths run --dry-run` say of a run that has not begun."""

from collections.abc import Iterator

from riskpaths.core.factors import Factor
from riskpaths.core.fitting import FitManifest
from riskpaths.core.limits import available_cores
from riskpaths.core.provenance import FORMAT_VERSION, NUMERICAL_LIBRARIES, versions
from riskpaths.errors import abridged, counted, listing
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.stages import FitStages
from riskpaths.pipeline.study_stages import settings_that_matter
from riskpaths.store.manifest import Manifest, cube_plans, model_digest
from riskpaths.study.blocks import partition_of
from riskpaths.study.plan import Plan
from riskpaths.study.project import Project

_BYTES_PER_NUMBER_IN_TEXT = 19
_LISTED = 6
_SECONDS_WORTH_SPREADING = 1


def describe_checking(project: Project) -> Iterator[str]:
    """Say beforehand what a check will compute, as it may take long."""
    fits = project.fits
    if unknown := [name for name in fits.by_name if name not in fits.known]:
        yield f"To check the studies, this fits {listing(unknown)}. It stores nothing."
    files = [plan.model_file for plan in project.drafts.values()]
    files += [fits.by_name[name].model.file for name in unknown]
    if names := dict.fromkeys(f"{file.name}:{file.function}" for file in files if file):
        yield f"To see what your model returns, this calls {listing(names)} twice."


def describe_study(plan: Plan) -> str:
    """Return a study's size and cohorts, and how its factors were understood."""
    study = plan.study
    rows = plan.scenarios * len(plan.outcomes)
    disk = sum(one.cube_bytes for one in cube_plans(plan).values())
    disk += rows * (len(study.factors) + 9) * _BYTES_PER_NUMBER_IN_TEXT
    size = f"{disk / 1e9:,.1f} GB" if disk > 1e9 else f"{max(disk / 1e6, 0.1):,.1f} MB"
    effort = "no random draws" if plan.model_file else "exact (no lives)"
    effort = counted(study.replicates, "replicate") if plan.is_random else effort
    effort = f"{plan.lives:,} lives" if plan.lives else effort
    effort += f", {study.resamples:,} resamples" if study.resamples else ""
    effort += f" of {study.resample_women:,} lives" if study.resample_women else ""
    lines = [f"{plan.name}: {counted(plan.scenarios, 'scenario')}, {effort}, up to {size} on disk"]
    if plan.cohorts:
        lines.append(f"  for {'; '.join(abridged(list(map(', '.join, plan.sources)), _LISTED))}")
    for index, (name, factor) in enumerate(() if plan.mixes_cohorts else study.factors.items()):
        changes = [f"{changes[index]}{_values_of(factor)}" for changes in plan.changes]
        if len(set(changes)) == 1:
            lines.append(f"  {name}: {changes[0]}")
        else:
            pairs = zip(changes, plan.cohorts, strict=True)
            lines += [f"  {name}: {change}, for {cohort}" for change, cohort in pairs]
    return "\n".join(lines)


def describe_work(plan: Plan, project: Project) -> Iterator[str]:
    """Say how long a user's model will take, and whether a long sweep leaves workers idle."""
    cluster, blocks = project.cluster, len(partition_of(plan.without_resamples))
    calls, each = plan.scenarios * plan.study.replicates, plan.seconds_of_a_call
    workers = cluster.jobs[0] * cluster.cores if cluster.is_queue else available_cores()
    noun = "worker" if cluster.is_queue else "core"
    seconds = calls * (each or plan.model.seconds(plan.engine, plan.study.women) or 0)
    if seconds < _SECONDS_WORTH_SPREADING:
        return
    if each is not None:
        busy = 1 if plan.model_file and plan.model_file.trial.scratch else min(workers, blocks)
        busy = 1 if cluster.kind == "existing" else busy
        yield (
            f"  a call took {_duration(each)}, so {counted(calls, 'call')} would take about "
            f"{_duration(seconds / busy)} on {counted(busy, noun)}"
        )
    remedy = "Lower `block_size`, or ask for fewer" if blocks < calls else "Ask for fewer"
    if cluster.kind == "existing":
        yield f"  it has {counted(blocks, 'block')}, so any more workers than that would be idle"
    elif blocks < workers:
        yield (
            f"  it has only {counted(blocks, 'block')} for {counted(workers, noun)}, so "
            f"{workers - blocks:,} would be idle" + (f". {remedy}" if cluster.is_queue else "")
        )


def _duration(seconds: float) -> str:
    units = ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (0, 0.001, "ms"))
    amount, name = next((seconds / unit, name) for least, unit, name in units if seconds >= least)
    return f"{float(f'{amount:.2g}'):,g} {name}"


def _values_of(factor: Factor) -> str:
    if factor.values:
        return f", at {listing(map(factor.describe, factor.levels()), _LISTED)}"
    whole = " in whole numbers" if factor.integer else ""
    return ", from {:g} to {:g}".format(*factor.range) + whole if factor.range else ""


def describe_run(pipeline: Pipeline) -> Iterator[str]:
    """Say what would run, and why."""
    project = pipeline.project
    for name, part in (pipeline.fits | pipeline.studies).items():
        unknown = [fit for fit in project.fits_before[name] if fit not in project.fits.known]
        if name not in pipeline.to_run:
            redrawn = "" if part.figures.is_current() else ", but its figures would be drawn again"
            yield f"{name}: is up to date{redrawn}."
        elif name in project.fits.packaged:
            yield f"{name}: would be copied from its stored fit, as its survey is absent."
        elif isinstance(part, FitStages):
            why = "of --force" if pipeline.force else _why_fitted(part)
            yield f"{name}: would be fitted, because {why}."
        elif unknown:
            yield f"{name}: would run, because {listing(unknown)} would be fitted."
            yield "  Its factors' bands and values are checked once that is done."
        else:
            plan = (study := pipeline.studies[name]).with_cohorts
            why = "of --force" if pipeline.force else _why_out_of_date(part.result, plan)
            yield f"{name}: would run {counted(plan.scenarios, 'scenario')}, because {why}."
            if not pipeline.force and (reuse := study.describe_reuse()):
                yield f"  {reuse}"
    yield f"The report {'is up to date' if pipeline.is_current() else 'would be written'}."


def _why_fitted(stages: FitStages) -> str:
    if not (stored := FitManifest.if_any(stages.result.folder)):
        return "it has no finished result"
    if lost := stages.result.lost_files():
        return f"{lost[0]} is missing or was changed"
    before = stored.ingredients | {f"`{key}`": x for key, x in stored.configuration.items()}
    keys = {f"`{key}`": x for key, x in stages.fit.keys.as_stored().items()}
    after = stages.project.fits.ingredients[stages.name] | keys
    changed = [name for name in after if before.get(name) != after[name]]
    return f"{listing(changed or ['its start, the seed or the software'])} changed"


def _why_out_of_date(result: Product, now: Plan) -> str:
    if lost := result.lost_files():
        return f"{lost[0]} is missing or was changed"
    if not (manifest := Manifest.if_any(result.folder)):
        return "it has no finished result"
    if manifest.format_version < FORMAT_VERSION:
        return "an earlier release stored its result"
    then = manifest.configuration
    before, after = settings_that_matter(then), settings_that_matter(now)
    changed = [f"`{key}`" for key in after | before if before.get(key) != after.get(key)]
    if (
        not changed
        and then.model_dump(mode="json")["cohorts"] != now.model_dump(mode="json")["cohorts"]
    ):
        changed.append("its cohorts' parameters")
    if now.model_file and then.model_file:
        old, new = then.model_file.digests, now.model_file.digests
        edited = [name for name in new | old if old.get(name) != new.get(name)]
        changed += [listing(edited, 4)] if edited else []
    if then.declaration != now.declaration:
        changed.append(f"the declaration of {now.study.model}")
    if then.table_checksum != now.table_checksum:
        changed.append("its table of rows")
    if not changed and manifest.digests.model_code != model_digest(now):
        changed.append("the model's code")
    changed += [name for name in NUMERICAL_LIBRARIES if manifest.versions[name] != versions()[name]]
    return f"{listing(changed)} changed" if changed else "its tables are out of date"
