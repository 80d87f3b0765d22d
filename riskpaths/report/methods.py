"""What a study did and how sure it is, in sentences that could go into a paper."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskpaths.errors import counted, listing, match_name
from riskpaths.report.names import with_units
from riskpaths.report.result import NOISE, RESAMPLED
from riskpaths.report.section import Section

_VERBS = {"scale": "multiplies", "set": "sets", "shift": "shifts"}
_VALUES_LISTED = 6


def describe_methods(section: Section) -> str:
    result, names = section.result, section.names
    plan, study = result.plan, result.study
    sentences = [f"We ran the model of {plan.model.title}"]
    if names.cohort(section.focus):
        countries, periods = (
            study.between if study.between and own == study.between[1:] else own
            for own in (study.countries, study.periods)
        )
        named = (
            listing((names.along(dimension, name) for name in own), 8)
            for dimension, own in (("country", countries), ("period", periods))
        )
        count = counted(len(countries) * len(periods), "cohort")
        sentences[0] += f" for {count}: {', '.join(filter(None, named))}"
    sentences[0] += "."
    sentences += plan.model.credits(study.model_settings)
    sentences += [] if section.model_in_words else [section.definition]
    for origin in section.placement.origins:
        sentences += [origin.source, origin.caveat]
    if projected := [
        f"{names.cohort(cohort)} (from age {section.projected_from(cohort):g})"
        for cohort in section.cohorts
        if np.isfinite(section.projected_from(cohort))
    ]:
        sentences.append(f"The results for {listing(projected, 8)} are in part a projection.")
    for key, settings in study.model_settings.items():
        fixed = listing(_setting(section, key, name, x) for name, x in settings.items())
        if key != "settings":
            sentences.append(
                f"We added {key}, and set {fixed}." if settings else f"We added {key}."
            )
        elif settings:
            sentences.append(f"We set {fixed}.")
    if plan.perturbations > 1:
        count = counted(plan.perturbations - 1, "perturbation")
        sentences.append(
            f"{plan.design.description}: {count}, besides the case with nothing varied."
        )
        if not plan.mixes_cohorts:
            sentences += [_factor(section, name) for name in study.factors]
            sentences += _dependence(section)
    sentences += section.methods
    if plan.keeps_failures:
        sentences.append("A call that failed was taken as missing.")
    if plan.is_random:
        women = f" of {study.women:,} simulated {plan.model.people}" if plan.lives else ""
        sentences.append(f"Each scenario had {counted(study.replicates, 'replicate')}{women}.")
        if study.sampling == "quasi":
            sentences.append(
                f"The {plan.model.people} came from a Sobol sequence, scrambled for each replicate."
            )
        if plan.scenarios > 1:
            sentences.append("All scenarios shared their random draws.")
    elif plan.model_file:
        sentences.append("Called twice for one scenario, the function gave the same values.")
    else:
        sentences.append("The values were computed exactly, with no simulation.")
    if study.resamples:
        under = f"under {study.resamples:,} resamples of the rates"
        sentences.append(
            f"We also simulated each scenario {under}, always with the same "
            f"{study.resample_women:,} {plan.model.people}, and centred the values "
            "on the estimate."
            if study.resample_women
            else f"We also computed each scenario exactly {under}."
        )
        sentences.append(
            "An interval runs from their 2.5th percentile to their 97.5th, and a difference was "
            "taken within each resample."
        )
    if plan.is_random or plan.design.uses_seed:
        sentences.append(f"The seed was {study.seed}.")
    version = result.manifest.versions["riskpaths"]
    sentences.append(f"The software was riskpaths {version} (The riskpaths project, MIT licence).")
    return " ".join(dict.fromkeys(filter(None, sentences)))


def _setting(section: Section, key: str, name: str, value: float | str | Sequence[float]) -> str:
    parameters = {n.casefold(): x for n, x in section.result.plan.model.parameters.items()}
    meaning = parameters.get(name.casefold() if key == "settings" else f"{key}.{name}".casefold())
    level = section.names.level(value) if isinstance(value, float | str) else "our own values"
    if meaning and meaning.units in ("years", "share") and isinstance(value, float):
        level = with_units(value, meaning.units)
    return f"{meaning.long_name if meaning else section.names.of(name)} to {level}"


def describe_factor(section: Section, name: str) -> str:
    """Return what a factor does, to follow its name in a sentence."""
    plan = section.result.plan
    factor = plan.study.factors[name]
    resolved = plan.changes[0][list(plan.study.factors).index(name)]
    bands = [
        f"the band from {typed}" if isinstance(band, float) else section.names.of(typed)
        for band, typed in zip(factor.change[0].bands, factor.bands, strict=False)
    ]
    if resolved[0].bands_by_variable:
        bands = [resolved[0].limits.replace("_", " ")]
    changed = listing(plan.model.parameters[one].long_name for one in resolved.parameters)
    action = f"{_VERBS[resolved.kind]} {changed}"
    return f"{action} (only for {listing(bands)})" if bands else action


def _factor(section: Section, name: str) -> str:
    names, factor = section.names, section.result.study.factors[name]
    values = section.result.outcomes.factors[name]
    column = section.result.outcomes.rows[:20_000, list(section.result.study.factors).index(name)]
    tried = list(dict.fromkeys(values[:20_000][~np.isnan(column)]))
    ends = [names.setting(name, x) for x in factor.range or ()]
    if factor.has_mean:
        mean, sd = (names.setting(name, x or 0) for x in (factor.mean, factor.sd))
        how = f"is {factor.distribution}, with mean {mean} and SD {sd}"
        how += f", cut off at {listing(ends)}" if ends else ""
    elif factor.mode is not None:
        how = f"is triangular from {' to '.join(ends)}, with its mode at "
        how += names.setting(name, factor.mode)
    elif len(tried) <= _VALUES_LISTED or factor.named:
        tried = tried if factor.named else sorted(tried)
        how = f"took {listing(names.setting(name, x) for x in tried)}"
    else:
        low, high = factor.range or (np.nanmin(values[1:]), np.nanmax(values[1:]))
        how = f"ran from {names.setting(name, low)} to {names.setting(name, high)}"
        how += "" if factor.distribution == "uniform" else ", on a log scale"
        how += ", in whole numbers" if factor.integer else ""
    return f"The factor “{names.factor_heading(name)}” {describe_factor(section, name)}, and {how}."


def _dependence(section: Section) -> Iterator[str]:
    study, named = section.result.study, section.names.factor
    groups = dict.fromkeys(factor.group for factor in study.factors.values() if factor.group)
    for group in groups if "sensitivity" in section.result.plan.design.tables else ():
        members = (named(name) for name, x in study.factors.items() if x.group == group)
        yield f"The group “{named(group)}” has one index for {listing(members)}."
    for first, second, value in study.correlations:
        yield f"The rank correlation of {named(first)} and {named(second)} was set to {value:g}."


def _resampling_cautions(section: Section) -> Iterator[str]:
    result, names = section.result, section.names
    if fixed := [c for c in result.cohorts if not result.outcomes.is_resampled(c)]:
        yield (
            f"There are no resamples for {listing(map(names.cohort, fixed), 3)}. Those rates are "
            "taken as known, so they have no interval, and add nothing to that of a difference."
        )
    if any(c.compared and len(c.resample_counts) == 1 for c in result.plan.cohorts):
        yield "One of the compared cohorts has no resamples, and its rates are taken as known."
    if result.plan.is_random:
        yield "The intervals leave out simulation noise, which is in summary.csv."
    if women := result.study.resample_women:
        yield (
            f"Each resample has {women:,} simulated {result.plan.model.people}, which widens them "
            "a little, most of all for a small effect."
        )


def describe_uncertainty(section: Section) -> str:
    """Say how large the intervals are and what they cover, and what a wanted precision takes."""
    result, sentences = section.result, []
    if result.uncertainty is NOISE and result.outcomes.names:
        outcome = section.chosen_first(result.outcomes.names)[0]
        measure = section.names.measure(outcome)
        found = [result.estimates(cohort, outcome) for cohort in result.cohorts]
        margin = max(np.nanmax(one.high - one.mean, initial=0) for one in found)
        size = f"{float(f'{margin * measure.scale:.2g}'):g} {measure.change_units}".strip()
        sentences.append(f"Simulation noise in {measure.noun} is at most ±{size} (95% interval).")
    if result.uncertainty is RESAMPLED:
        sentences.append(
            "Each interval, in square brackets or in a chart, is the uncertainty of the rates: it "
            f"holds 95% of their {result.study.resamples:,} resamples."
        )
    sentences.append(result.uncertainty.sentence)
    if result.uncertainty is RESAMPLED:
        sentences += _resampling_cautions(section)
    for typed in result.study.precision or ():
        outcome = match_name(typed, result.outcomes.names, "outcome")
        rows = [
            row for cohort in result.cohorts for row in result.table("precision", cohort, outcome)
        ]
        if known := [row for row in rows if row.more_replicates >= 0]:
            worst = max(known, key=lambda row: row.replicates_needed)
            measure, more = section.names.measure(outcome), int(worst.more_replicates)
            verdict = (
                f"would take about {counted(more, 'more replicate')}" if more else "is reached"
            )
            error = f"{worst.wanted_se * measure.scale:.2g} {measure.change_units}".strip()
            sentences.append(f"A standard error of {error} for {measure.noun} {verdict}.")
    return " ".join(sentences)
