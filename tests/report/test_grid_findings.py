"""A grid's finding says what each factor does. The model's values can be worked out by hand."""

import pytest

from tests.projects import run_stages, words_of, write_files

MODEL = """
def f(a=0.0, b=0.0, c=0.0):
    return {"height": 100 + 10 * a - b * b}
"""


@pytest.mark.parametrize(
    ("factors", "finding"),
    [
        (
            {"a": [-1, 0, 2], "b": [-3, 0, 2], "c": [0, 1]},
            "Height is 100 with nothing varied. It falls to 90.0 with a at −1. It rises to 120 "
            "with a at 2. It falls to 91.0 with b at −3. It does not change with c alone. The "
            "factors together take it as far as 81.0.",
        ),
        (
            {"a": [1, 2], "b": [0, 2]},
            "Height is 100 with nothing varied, and 110 with a at 1. From there, it rises to 120 "
            "with a at 2. It falls to 106 with b at 2. ",
        ),
    ],
)
def test_each_factor_has_its_sentence(tmp_path, factors, finding):
    write_files(tmp_path, {"m.py": MODEL})
    keys = {name: {"set": name, "values": values} for name, values in factors.items()}
    text = f"studies: {{s: {{model: 'm.py:f', factors: {keys}}}}}"
    assert words_of(run_stages(tmp_path, text, report=True)).count(finding) == 1
