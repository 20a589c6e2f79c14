from collections import Counter

import pytest

from readers import FORMATS
from tests.readers.fuzz import run_case


@pytest.mark.parametrize("first_seed", [0, 1000, 2000])
def test_a_mutated_file_gives_a_problem_or_a_clean_error(first_seed, tmp_path):
    outcomes = Counter(run_case(seed, tmp_path / "case") for seed in range(first_seed, first_seed + 1000))
    assert all(outcomes[outcome] > 10 for outcome in (*FORMATS, "refused"))
