"""`export package`: one zip file with all that a stranger needs to check and rerun a project."""

import json
import logging
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from riskpaths.core.checksums import Checksum, is_chunk, pieces_of
from riskpaths.core.fitting import Fit, FitManifest
from riskpaths.core.provenance import MANIFEST, versions
from riskpaths.errors import RiskPathsError, listing, refuse
from riskpaths.files.writing import replacing
from riskpaths.pipeline.pipeline import Pipeline
from riskpaths.pipeline.previews import describe_run
from riskpaths.pipeline.products import Product
from riskpaths.regeneration import crate, software
from riskpaths.regeneration.archives import ArchiveWriter, check_size
from riskpaths.regeneration.configuration import CONFIG
from riskpaths.regeneration.inputs import CRATE, GIT_ATTRIBUTES, README, REQUIREMENTS, Gathering
from riskpaths.report.page import REPORT, render_report
from riskpaths.store.manifest import Manifest
from riskpaths.study.plan import Plan
from riskpaths.study.progress import announced
from riskpaths.study.project import Project, load_project
from riskpaths.study.stored_fits import STORED_FITS
from riskpaths.version import __version__

log = logging.getLogger("riskpaths")


def export_package(
    project: Project, target: Path, publication: crate.Publication, *, with_surveys: bool
) -> list[str]:
    """Return notes for the user."""
    pipeline = Pipeline(project)
    with tempfile.TemporaryDirectory() as scratch, announced(f"Packing {target}"):
        _refuse_unfinished(pipeline)
        gathering = Gathering(project, Path(scratch), with_surveys=with_surveys)
        gathering.write()
        with replacing(target) as partial:
            with partial.open("wb") as file, ArchiveWriter(file) as archive:
                Package(pipeline, gathering, archive).write(publication)
            with zipfile.ZipFile(partial) as written:
                check_size(written, target)
    notes = []
    if gathering.withheld:
        places = listing(dict.fromkeys(gathering.withheld.values()))
        notes.append(f"It leaves out {places}, and holds the fitted rates instead.")
    elif any(fit.private_files() for fit in project.fits.by_name.values()):
        notes.append("It holds the surveys' records. Check that you may share them.")
    if lacking := [
        f"--{n}" for n, x in zip(("author", "licence", "date"), publication, strict=True) if not x
    ]:
        notes.append(f"An archive will want more of its metadata. Add {listing(lacking)}.")
    return notes


def _refuse_unfinished(pipeline: Pipeline) -> None:
    """The page need not be up to date, since the package gets a new one."""
    project = pipeline.project
    refuse(project.problems())
    if not all(product.is_current() for product in pipeline.products[:-1]):
        why = [line for line in describe_run(pipeline) if not line.endswith("is up to date.")][:-1]
        refuse([*why, f"The results are out of date. First run: {project.command}"])
    for name, part in pipeline.parts.items():
        manifest = part.manifest.read(folder := part.result.folder)
        if damaged := manifest.damaged_files(folder):
            raise RiskPathsError(f"{folder / damaged[0]} is damaged. Run again, with --force")
        if isinstance(manifest, Manifest) and manifest.unlisted:
            raise RiskPathsError(
                f"{project.document.place(('studies', name))}: its model reads "
                f"{listing(manifest.unlisted)}, which the package would lack. Add that to "
                "`files`, and run again"
            )


@contextmanager
def _quietly() -> Iterator[None]:
    """The project's own warnings have been given."""
    log.addFilter(nothing := lambda record: record.levelno < logging.WARNING)
    try:
        yield
    finally:
        log.removeFilter(nothing)


class Package:
    """The gathered inputs are a project too, whose digests name the packed results' receipts."""

    def __init__(self, pipeline: Pipeline, gathering: Gathering, archive: ArchiveWriter) -> None:
        self.pipeline, self.gathering, self.archive = pipeline, gathering, archive
        self.project, self.folder = pipeline.project, gathering.folder
        self.inputs = sorted(path for path in self.folder.rglob("*") if path.is_file())
        with _quietly():
            self.packed = Pipeline(load_project(self.folder / CONFIG))
            self._try_models()

    def _try_models(self) -> None:
        packed = self.packed.project
        for name in (name for name, draft in packed.drafts.items() if draft.model_file):
            try:
                file = packed.plan(name).model_file
                problem = (
                    f"it reads {file.trial.unlisted[0]}" if file and file.trial.unlisted else ""
                )
            except RiskPathsError as error:
                problem = str(error).replace(f"{self.folder}/", "")
            if problem:
                raise RiskPathsError(
                    f"{self.project.document.place(('studies', name))}: the model would not run "
                    f"from the package alone, as {problem}. Have it find its `files` from "
                    "`__file__`, and run again"
                )

    def write(self, publication: crate.Publication) -> None:
        for path in self.inputs:
            mode = 0o755 if self._is_program(path) else 0o644
            self._add_file(path.relative_to(self.folder).as_posix(), path, mode=mode)
        for name, part in self.pipeline.parts.items():
            packed = self.packed.parts[name]
            self._add_product(part.result, packed.result, self._replaced(name))
            self._add_product(part.figures, packed.figures, {})
        figures = {name: part.figures.folder for name, part in self.pipeline.parts.items()}
        page = render_report(figures, self.project.config.title, self.packed.project.command)
        self._add_product(None, self.packed.page, {REPORT: page.encode()})

        models = [part.model.file for part in self._parts if part.model.file]
        pins = "".join(f"{pin}\n" for pin in software.requirements(models))
        self.archive.add(REQUIREMENTS, [pins.encode()])
        self.archive.add(GIT_ATTRIBUTES, [b"* -text\n"])  # or git may change line endings
        self.archive.add(software.WHEEL, [software.wheel()])
        title = " ".join((self.project.config.title or "Results of riskpaths").split())
        withheld = self._withheld()
        self.archive.add(README, [self._readme(title, publication, withheld).encode()])
        metadata = crate.metadata(title, publication, self.archive.checksums, withheld)
        self.archive.add(CRATE, [metadata.encode()])

    @property
    def _parts(self) -> list[Fit | Plan]:
        project = self.packed.project
        return [*project.fits.by_name.values(), *project.drafts.values()]

    def _is_program(self, path: Path) -> bool:
        files = (part.model.file for part in self._parts if part.model.file)
        return any(path.match(name) for file in files for name in file.executables)

    def _add_file(
        self, name: str, path: Path, checksum: Checksum | None = None, mode: int = 0o644
    ) -> None:
        convert = checksum and not is_chunk(name) and checksum.conversion(path)
        self.archive.add(name, map(convert or bytes, pieces_of(path)), path.stat().st_size, mode)

    def _replaced(self, name: str) -> dict[str, bytes]:
        """Return the files of a fit that differ in the package: its digest, and its records."""
        if name not in self.pipeline.fits:
            return {}
        is_stored = name in self.gathering.surveys
        folder = self.folder / STORED_FITS / name if is_stored else self.project.results / name
        manifest = FitManifest.read(folder)
        own = {x: (folder / x).read_bytes() for x in manifest.checksums} if is_stored else {}
        manifest = manifest.model_copy(update={"digest": self.packed.fits[name].result.digest})
        return own | {MANIFEST: manifest.sealed_text().encode()}

    def _add_product(
        self, own: Product | None, packed: Product, replaced: dict[str, bytes]
    ) -> None:
        place = packed.folder.relative_to(self.folder).as_posix()
        listed = own.listed() if own else dict.fromkeys(replaced, Checksum(0, ""))
        for name, checksum in listed.items():
            if own and name not in replaced:
                self._add_file(f"{place}/{name}", own.folder / name, checksum)
            else:
                self.archive.add(f"{place}/{name}", [replaced[name]])
        receipt = {name: self.archive.checksums[f"{place}/{name}"] for name in listed}
        self.archive.add(f"{place}/{packed.receipt.name}", [json.dumps(receipt).encode()])

    def _withheld(self) -> dict[str, str]:
        """Return each survey's checksum by its place. A fit's ingredients begin with them."""
        places, found = self.gathering.withheld, {}
        for name, files in self.gathering.surveys.items():
            for path, checksum in zip(
                files, self.project.fits.ingredients[name].values(), strict=False
            ):
                found[places[path.absolute()]] = checksum
        return found

    def _readme(self, title: str, publication: crate.Publication, withheld: dict[str, str]) -> str:
        from jinja2 import Template

        project, packed = self.project, self.packed.project
        credits = [
            x for p in project.drafts.values() for x in p.model.credits(p.study.model_settings)
        ]
        credits += [found.source for found in project.fits.known.values()]
        credits += [
            origin.source for name in self.pipeline.parts for origin in project.origins(name)
        ]
        files = (part.model.file for part in self._parts)
        code = (
            x.sources.path.relative_to(packed.folder).as_posix() for x in files if x and x.sources
        )
        models = [f"`{name}`" for name in dict.fromkeys(code)]
        text = Path(__file__).with_name(f"{README}.jinja").read_text("utf-8")
        return Template(text, trim_blocks=True, keep_trailing_newline=True).render(
            title=title,
            publication=publication,
            version=__version__,
            python=versions()["python"],
            platform=versions()["platform"],
            wheel=software.WHEEL,
            has_fits=bool(self.pipeline.fits),
            models=models and listing(models),
            withheld=withheld,
            credits=[" ".join(one.split()) for one in dict.fromkeys(credits) if one],
        )
