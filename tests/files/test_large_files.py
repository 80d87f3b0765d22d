"""The shortcuts that only large files take."""

import hashlib
import os

import numpy as np

from riskpaths.core.digests import file_checksum
from riskpaths.files.writing import write_csv


def test_pieces_that_are_spelt_side_by_side_keep_their_order(tmp_path):
    numbers = np.random.default_rng(1).random(300_000)
    pieces = np.split(numbers, [200_000, 200_001, 290_000, 290_010])
    write_csv(tmp_path / "t.csv", ({"x": piece} for piece in pieces))
    assert np.array_equal(np.loadtxt(tmp_path / "t.csv", skiprows=1), numbers)


def test_a_kept_checksum_does_not_outlast_an_edit(tmp_path):
    (path := tmp_path / "t").write_bytes(bytes(2 * 10**7))
    os.utime(path, (0, 0))  # since the clock may not tick before the edit
    before = file_checksum(path)
    with path.open("r+b") as file:
        file.write(b"1")
    assert before != file_checksum(path) == hashlib.sha256(path.read_bytes()).hexdigest()
