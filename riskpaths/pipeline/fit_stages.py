"""The stages of a fit: put its tables in place, and draw it."""

from dataclasses import replace
from pathlib import Path

from riskpaths.core.digests import digest
from riskpaths.core.provenance import MANIFEST
from riskpaths.pipeline.products import Product
from riskpaths.report.page import FIGURES, SECTION, Placement
from riskpaths.report.renderers import Renderers
from riskpaths.study.fit_manifest import fit_manifest_if_any
from riskpaths.study.fitting import Fitting


class FitStages:
    def __init__(self, fitting: Fitting, results: Path, work: Path, placement: Placement) -> None:
        self.fitting, self.placement = fitting, placement
        fit = fitting.fit
        # A run changes the working folder.
        fit.inputs = replace(fit.inputs, folder=fit.inputs.folder.absolute())
        self.scratch = work / "trash" / fit.name
        self.result = Product(results / fit.name, fitting.digest, (MANIFEST, *fitting.table_files))
        self.figures = Product(
            self.result.folder / FIGURES, digest(fitting.digest, repr(placement)), (SECTION,)
        )

    def claim(self) -> None:
        stored = fit_manifest_if_any(self.result.folder)
        self.result.claim([MANIFEST, *stored.checksums] if stored else ())
        self.figures.claim(())

    def publish(self) -> None:
        with self.result.made_in(self.scratch) as names:
            self.fitting.write(self.scratch)
            self.figures.withdraw()
            names += [*self.fitting.table_files, MANIFEST]

    def draw(self, renderers: Renderers) -> None:
        from riskpaths.report.fit_section import draw_fit

        with self.figures.made_in(self.scratch) as names:
            names += draw_fit(self.result.folder, self.placement, self.scratch, renderers)
