import pytest

from ipmcli.batch.matching import match


@pytest.mark.parametrize(
    ("names", "rows", "paired"),
    [
        (["farm.mps.gz"], ["other", "FARM"], {0: 1}),
        (["a/x.mps", "b/x.mps"], ["b\\x.mps", "./a/x.mps"], {0: 1, 1: 0}),
        (["a/x.mps", "b/x.mps"], ["B/X"], {1: 0}),
        (["x.mps", "old/x.mps"], ["x.mps"], {0: 0}),
        (["x.mps", "x.cbf"], ["x.cbf", "x.mps.gz"], {0: 1, 1: 0}),
        (["x.mps", "X.mps"], ["X.mps", "x.mps"], {0: 1, 1: 0}),
        (["plan.v2.mps", "plan.mps"], ["plan", "plan.v2"], {0: 1, 1: 0}),
        (["plan.v2.mps"], ["plan"], {}),
        (["cafe\u0301.mps"], ["café"], {0: 0}),
    ],
)
def test_pairs(names, rows, paired):
    matching = match(names, rows)
    assert matching.rows == paired
    assert not matching.ambiguous
    assert matching.unmatched == [i for i in range(len(names)) if i not in paired]
    assert matching.unused == [i for i in range(len(rows)) if i not in paired.values()]


def test_folders_above_the_name_count():
    assert match(["x.mps"], ["x.mps", "a/x.mps", "b/x.mps"], ["/data/b/x.mps"]).rows == {0: 2}


def test_ties_pair_nothing():
    assert match(["x.mps"], ["a/x.mps", "b/x.mps"]).ambiguous == {0: [0, 1]}
    assert match(["a/x.mps", "b/x.mps"], ["x"]).ambiguous == {0: [0], 1: [0]}
