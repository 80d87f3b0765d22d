"""The stages that fits and studies share: build a result, publish it, and draw it."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from riskpaths.core.digests import digest, package_digest
from riskpaths.core.fitting import FitManifest
from riskpaths.core.provenance import MANIFEST, Sealed, checksums_in, versions
from riskpaths.files.writing import replacing, write_csv
from riskpaths.pipeline import recognition
from riskpaths.pipeline.products import Product
from riskpaths.report.page import FIGURES, SECTION, Placement
from riskpaths.report.renderers import Renderers
from riskpaths.study.project import Project

if TYPE_CHECKING:
    from riskpaths.execution.workers import Workers
    from riskpaths.report.drawing import Composed

Connect = Callable[[], "Workers"]

_FORCED = "-forced"


class Stages(ABC):
    """The way to two products, a result and its figures. Each stage carries on where it stopped."""

    manifest: ClassVar[type[Sealed]]
    possible_tables: list[str]  # beside those that the result is sure to have

    def __init__(
        self, project: Project, result: Product, builds: Path, placement: Placement
    ) -> None:
        self.project, self.result, self.builds, self.placement = project, result, builds, placement
        self.name = result.folder.name
        self.trash = project.work / "trash" / self.name
        self.figures = Product(
            result.folder / FIGURES,
            digest(result.digest, repr(placement), package_digest()),
            (SECTION,),
        )

    def build(self, *, forced: bool) -> Path:
        """Return where the result is built. Other settings build elsewhere, and lose no block."""
        return self.builds / (self.result.digest + (_FORCED if forced else ""))

    def claim(self) -> None:
        """Before Snakemake clears the way for our files, move the user's out of it."""
        folder, tables = self.result.folder, self.possible_tables
        self.result.claim(recognition.our_files(folder, self.manifest.if_any(folder), tables))
        self.figures.claim(recognition.our_figures(self.figures.folder))

    @abstractmethod
    def complete(self, build: Path, connect: Connect) -> None:
        """Make the build a whole result, with its tables and its manifest."""

    def publish(self, build: Path, connect: Connect) -> None:
        """Put the result in place, with the manifest last, so that no part of it opens alone."""
        manifest = self.manifest.if_any(build)
        if manifest is None or manifest.missing_files(build):
            self.complete(build, connect)
            manifest = self.manifest.read(build)
        self.figures.withdraw()
        self.result.publish(build, [*manifest.checksums, MANIFEST])
        # Renamed first, so that a kill cannot leave half a build that passes for a whole one.
        shutil.rmtree(self.trash, ignore_errors=True)
        self.trash.parent.mkdir(exist_ok=True)
        shutil.rmtree(self.builds.rename(self.trash), ignore_errors=True)

    @abstractmethod
    def compose(self, placement: Placement) -> "Composed": ...

    def draw(self, renderers: Renderers) -> None:
        """Draw the figures, and write this part of the page."""
        from riskpaths.report.drawing import draw

        placement = replace(self.placement, origins=self.project.origins(self.name))
        with self.figures.made_in(self.trash) as names:
            names += draw(self.compose(placement), self.trash, renderers)


class FitStages(Stages):
    manifest = FitManifest

    def __init__(self, project: Project, name: str, placement: Placement) -> None:
        self.fit = project.fits.by_name[name]
        self._model_files = [file.entry] if (file := self.fit.model.file) else []
        certain = (MANIFEST, *self._model_files)
        result = Product(project.work.parent / name, project.fits.digests[name], certain)
        super().__init__(project, result, project.fits.builds(name), placement)
        self.possible_tables = [f"{table}.csv" for table in self.fit.tables]

    def complete(self, build: Path, connect: Connect) -> None:
        if folder := self.project.fits.packaged.get(self.name):
            stored = FitManifest.read(folder)
            for name in stored.checksums:
                with replacing(build / name) as partial:
                    shutil.copyfile(folder / name, partial)
            stored.model_copy(update={"digest": self.result.digest}).write(build / MANIFEST)
            return
        found, tables = self.project.fits.compute(self.name)
        for name, columns in tables.items():
            write_csv(build / f"{name}.csv", [columns])
        if file := self.fit.model.file:
            file.write_tree(file.tree_in(build))
        FitManifest(
            versions=versions(),
            checksums=checksums_in(build, *(f"{name}.csv" for name in tables), *self._model_files),
            fit=self.fit.keys.kind,
            configuration=self.fit.keys.as_stored() | {"seed": self.fit.seed},
            ingredients=self.project.fits.ingredients[self.name],
            digest=self.result.digest,
            found=found,
            corrections=len(self.fit.corrections),
        ).write(build / MANIFEST)

    def compose(self, placement: Placement) -> "Composed":
        from riskpaths.report.drawing import compose_fit

        return compose_fit(self.result.folder, placement)
