from riskpaths.study.progress import SweepProgress
from tests.projects import check


def test_a_slow_first_block_does_not_lengthen_the_time_left(tmp_path):
    plan = check(tmp_path, "replicates: 10").planned["baseline"]  # ten blocks of four cells
    now = 0
    progress = SweepProgress(plan, 0, lambda: now)
    now = 30
    progress.advance(4)
    assert "left" not in progress.status()
    now = 32
    progress.advance(4)
    assert progress.status().endswith(", 0:00:16 left")
    progress.advance(32)
    assert progress.status().endswith("lives/s")
