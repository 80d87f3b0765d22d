"""All that a project makes: each fit's and study's result and figures, and the page."""

import tempfile
from pathlib import Path

from riskpaths.core.digests import digest
from riskpaths.errors import quoted
from riskpaths.files.writing import write_text
from riskpaths.pipeline import recognition
from riskpaths.pipeline.fit_stages import FitStages
from riskpaths.pipeline.products import Product
from riskpaths.pipeline.readiness import check_project
from riskpaths.pipeline.stages import StudyStages
from riskpaths.report.page import REPORT, placements, render_report
from riskpaths.study.config import MAPPING
from riskpaths.study.project import Project


class Pipeline:
    """All that a run will make. It is checked, has written nothing yet, and can be pickled."""

    def __init__(self, project: Project, *, force: bool = False) -> None:
        self.results = project.results.absolute()
        self.work = self.results / ".work"
        self.config = project.document.path
        self.cluster = project.cluster
        self.force = force
        self.title = project.config.title
        placed = placements(project)
        self.fits = {
            name: FitStages(fitting, self.results, self.work, placed[name])
            for name, fitting in project.fits.by_name.items()
        }
        self.studies = {
            name: StudyStages(plan, self.results, self.work, placed[name])
            for name, plan in project.plans.items()
        }
        self.fits_used = {
            name: project.fits.that_make(plan.sources) for name, plan in project.plans.items()
        }
        used = {name: self.fits[name] for own in self.fits_used.values() for name in own}
        # In the order of the page: a fit comes before its studies, and otherwise last.
        self.parts: dict[str, FitStages | StudyStages] = {**used, **self.studies, **self.fits}
        self.problems = project.fits.problems  # reported after the rest has run
        from_file = f"riskpaths run {quoted(self.config.name)}"
        self.command = "riskpaths.run(config)" if self.config == MAPPING else from_file
        figures = (part.figures.digest for part in self.parts.values())
        self.page = Product(
            self.results, digest(self.command, self.title or "", *figures), (REPORT,)
        )

        stale = {n: s for n, s in self.studies.items() if force or not s.result.is_current()}
        for name, study in self.studies.items():
            if name in stale or study.plan.table_checksum:
                study.checked_rows = project.rows(name)
        check_project(project, stale)

    @property
    def products(self) -> list[Product]:
        return [*(p for s in self.parts.values() for p in (s.result, s.figures)), self.page]

    def is_current(self) -> bool:
        return not self.force and all(product.is_current() for product in self.products)

    def claim(self) -> None:
        self.page.claim(recognition.our_page(self.results / REPORT))
        for part in self.parts.values():
            part.claim()

    def report(self) -> None:
        figures = {name: part.figures.folder for name, part in self.parts.items()}
        with tempfile.TemporaryDirectory(dir=self.work) as build:
            write_text(Path(build, REPORT), render_report(figures, self.title, self.command))
            self.page.publish(Path(build), [REPORT])
