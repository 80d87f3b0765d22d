import json
import shutil

import pytest

import riskpaths
from riskpaths.core.provenance import seal
from riskpaths.execution import tasks
from riskpaths.execution.attempts import Ledger
from riskpaths.store import verification as verdict
from tests.projects import command, run_stages

CONFIG = """
women: 1000
replicates: 3
studies:
  s:
    design: one_at_a_time
    factors:
      unions: {scale: first_union, range: [0.5, 2]}
      rate: {set: second_union, values: [0.1]}
"""
CHUNK = "cube.zarr/pregnancies/c.0.0.0.1.0.0"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run_stages(tmp_path_factory.mktemp("verify"), CONFIG) / "s"


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "mailed")


def verify(study, sample=None):
    status, lines = verdict.verify(study, sample, 1)
    return status, "\n".join(lines)


def rewrite_manifest(study, change):
    content = json.loads((study / "manifest.json").read_text())
    change(content)
    (study / "manifest.json").write_text(json.dumps(content | {"seal": seal(content)}))


def test_a_copy_elsewhere_passes_and_holds_no_path(study, original):
    done = command("verify", study)
    assert (done.returncode, done.stderr) == (0, "") and "OK: recomputing 3 of 3" in done.stdout
    assert "2 of 3 blocks" in verify(study, 2)[1]
    assert not any(str(original.parents[1]) in file.read_text() for file in study.rglob("*.json"))


def test_a_flipped_byte(study):
    content = bytearray((study / CHUNK).read_bytes())
    content[40] ^= 1
    (study / CHUNK).write_bytes(content)
    done = command("verify", study)
    assert done.returncode == 1 and "DAMAGED" in done.stdout
    assert "holds pregnancies at country bulgaria to russia" in done.stdout
    assert "perturbation 0 to 3, replicate 1" in done.stdout


def test_a_deleted_chunk(study):
    (study / CHUNK).unlink()
    assert verify(study)[0] == 1 and f"{CHUNK} is missing" in verify(study)[1]
    with pytest.raises(riskpaths.RiskPathsError, match="incomplete"):
        riskpaths.open_study(study)


def test_an_edited_summary(study):
    lines = (study / "summary.csv").read_text().splitlines()
    lines[4] = lines[4].replace("childlessness,0.", "childlessness,0.9")
    (study / "summary.csv").write_text("\n".join(lines) + "\n")
    status, text = verify(study)
    assert status == 1 and "perturbation 1, outcome childlessness): mean is '0.9" in text


@pytest.mark.parametrize(("error", "status", "size"), [(1e-9, 3, "within"), (0.01, 1, "beyond")])
def test_another_version_is_told_from_damage(study, monkeypatch, error, status, size):
    evaluate = verdict.evaluate_block

    def slightly_off(*arguments):
        values = evaluate(*arguments)
        values["childlessness"][1, 0, 2] += error
        return values

    monkeypatch.setattr(verdict, "evaluate_block", slightly_off)
    assert verify(study)[0] == 1
    rewrite_manifest(study, lambda manifest: manifest["versions"].update(numpy="1.0"))
    found, text = verify(study)
    assert found == status and f"{size} the tolerance" in text and "numpy was 1.0" in text
    assert "childlessness at country russia, period pre_transition, perturbation 2" in text
    assert "DAMAGED" not in text


def test_workers_with_another_processor_explain_a_small_difference(tmp_path, monkeypatch):
    """One kind of worker does a block and the run is stopped. Another kind finishes it."""
    evaluate, write, here = tasks.evaluate_block, Ledger.record, tasks.versions()

    def rounding_otherwise(*arguments):
        return {name: x * (1 + 1e-12) for name, x in evaluate(*arguments).items()}

    def record_and_stop(*arguments):
        write(*arguments)
        raise InterruptedError

    with monkeypatch.context() as elsewhere, pytest.raises(InterruptedError):
        elsewhere.setattr(tasks, "versions", lambda: here | {"platform": "Linux aarch64"})
        elsewhere.setattr(tasks, "evaluate_block", rounding_otherwise)
        elsewhere.setattr(Ledger, "record", record_and_stop)
        run_stages(tmp_path, CONFIG)
    study = run_stages(tmp_path, CONFIG) / "s"
    kinds = json.loads((study / "manifest.json").read_text())["workers"]
    assert {kind["platform"] for kind in kinds} == {"Linux aarch64", here["platform"]}
    status, text = verify(study)
    assert status == 3 and "platform was Linux aarch64 on some workers" in text


def test_an_edited_manifest_and_a_newer_format(study):
    text = (study / "manifest.json").read_text()
    (study / "manifest.json").write_text(text.replace('"seed": 1989', '"seed": 1988'))
    with pytest.raises(riskpaths.RiskPathsError, match="damaged"):
        verify(study)
    rewrite_manifest(study, lambda manifest: manifest.update(format_version=4))
    for use in (verify, riskpaths.open_study):
        with pytest.raises(riskpaths.RiskPathsError, match="format_version 4 is newer"):
            use(study)
