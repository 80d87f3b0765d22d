"""All that a project makes: each fit's and study's result and figures, and the page."""

import logging
import tempfile
import threading
from collections.abc import Collection, Iterable
from pathlib import Path

from riskpaths.core.digests import digest
from riskpaths.errors import refuse
from riskpaths.files.writing import write_text
from riskpaths.pipeline import recognition
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.readiness import check_project
from riskpaths.pipeline.stages import FitStages, Stages
from riskpaths.pipeline.study_stages import StudyStages
from riskpaths.report.page import REPORT, placements, render_report, warn_of_unused_labels
from riskpaths.store.manifest import Manifest
from riskpaths.study.planning import describe_trial
from riskpaths.study.project import Project

log = logging.getLogger("riskpaths")

_CHECKING = threading.Lock()
_LINES_ON_FILES = 12


class Pipeline:
    """All that a run will make. Making one computes and writes nothing, and it can be pickled."""

    def __init__(self, project: Project, *, force: bool = False) -> None:
        self.project, self.force = project, force
        self.work, self.results = project.work, project.work.parent
        self.config, self.cluster = project.document.path, project.cluster
        placed = placements(project)
        self.fits = {
            n: FitStages(project, n, x) for n, x in placed.items() if n not in project.drafts
        }
        self.studies = {
            n: StudyStages(project, n, x) for n, x in placed.items() if n not in self.fits
        }
        used = {fit: self.fits[fit] for name in self.studies for fit in project.fits_before[name]}
        # In the order of the page: a fit comes before its studies, and otherwise last.
        self.parts: dict[str, Stages] = {**used, **self.studies, **self.fits}
        figures = (part.figures.digest for part in self.parts.values())
        inputs = digest(project.command, project.config.title or "", *figures)
        self.page = Product(self.results, inputs, (REPORT,))
        self.to_run = [n for n, part in self.parts.items() if force or not part.result.is_current()]
        self._checked: set[str] = set()
        self._described = set(project.fits.known)
        self._labels_checked = False
        self._warned: set[tuple[str, str]] = set()

    @property
    def products(self) -> list[Product]:
        return [*(p for s in self.parts.values() for p in (s.result, s.figures)), self.page]

    def is_current(self) -> bool:
        return not self.force and all(product.is_current() for product in self.products)

    def is_overtaken(self) -> bool:
        """Tell whether a fit has since missed a target, so that some of this cannot be made."""
        return not all(map(self.project.can_run, self.parts))

    def check(self, *, calls_models: bool = True) -> None:
        """Check each study that is to run, as soon as what its fits found is known."""
        project = self.project
        with _CHECKING:
            studies = {n: self.studies[n] for n in self.to_run if n in self.studies}
            for name, study in studies.items():
                is_known = all(map(project.fits.load, project.fits_before[name]))
                may_plan = calls_models or not study.draft.model_file
                if is_known and may_plan and name not in self._checked:
                    study.checked_rows = project.rows(name)
                    self._checked.add(name)
                    self._warn(name, describe_trial(study.plan))
            check_project(project, self.to_run, studies)
            self._check_labels()
            self.warn_of_results(self.studies.keys() - studies.keys())

    def warn_of_results(self, names: Collection[str] | None = None) -> None:
        """Give the warnings of the studies that are up to date, each once."""
        for name, study in self.studies.items():
            if names is None or name in names:
                self._warn(name, study.warnings())

    def _warn(self, name: str, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if (name, warning) not in self._warned:
                self._warned.add((name, warning))
                log.warning("Warning: %s: %s", name, warning)

    def _check_labels(self) -> None:
        """Labels and headlines may name outputs that only a user's model or its result shows."""
        if self._labels_checked:
            return
        plans = {name: study.plan_so_far for name, study in self.studies.items()}
        for name, plan in plans.items():
            if plan.model_file and name not in self.project.planned:
                if name in self.to_run or not (stored := Manifest.if_any(self.results / name)):
                    return
                plans[name] = stored.configuration
            self.project.check_headline(name, plans[name])
        warn_of_unused_labels(self.project, plans.values())
        self._labels_checked = True

    def after_fit(self, name: str) -> None:
        """Say what a fit found, and check the studies that waited for it, before any sweep."""
        if self.project.fits.load(name) and name not in self._described:
            for line in first_lines(self.project.fits.describe([name])):
                log.info("%s", line)
        if self.is_overtaken():
            refuse([*self.project.problems(), "Run the same command again to make the rest"])
        self.check()

    def claim(self) -> None:
        self.page.claim(recognition.our_page(self.results / REPORT))
        for part in self.parts.values():
            part.claim()

    def report(self) -> None:
        figures = {name: part.figures.folder for name, part in self.parts.items()}
        page = render_report(figures, self.project.config.title, self.project.command)
        with tempfile.TemporaryDirectory(dir=self.work) as build:
            write_text(Path(build, REPORT), page)
            self.page.publish(Path(build), [REPORT])


def first_lines(lines: list[str]) -> list[str]:
    """Shorten what a run says of the files that it read."""
    more = len(lines[_LINES_ON_FILES:])
    return lines[:_LINES_ON_FILES] + [f"`riskpaths check` prints {more:,} more such lines."][:more]
