"""A model whose dual has no interior is finished on the face that its iterates show."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import ipmcli
from ipmcli.driver.budget import Budget
from ipmcli.driver.certify.shrinking import homogeneous
from ipmcli.driver.faces import guessed
from ipmcli.driver.incumbent import Incumbent
from ipmcli.driver.search import Search
from ipmcli.transform.faces.dual_face import Lifted, OnFace, guess_bases
from readers import ConeKind, Cones, Problem

N = 4
ORDER, CELLS = N * N + 1, 1 + np.arange(N * N).reshape(N, N)


def assignment(seed):
    """The relaxation of a quadratic assignment, whose dual stands for (1, x)(1, x)ᵀ."""
    lines, rng = [*CELLS, *CELLS.T], np.random.default_rng(seed)
    equations = [({(0, 0): 1}, 1), *(({(k, k): 1 for k in line}, 1) for line in lines[1:])]
    equations += [({(k, k): 2, (k, 0): -1}, 0) for k in CELLS.ravel()]
    equations += [({(b, a): 1}, 0) for line in lines for a, b in combinations(line, 2)]
    A = sparse.lil_array((ORDER * (ORDER + 1) // 2, len(equations)))
    for column, (entries, _) in enumerate(equations):
        for (i, j), value in entries.items():
            A[i * (i + 1) // 2 + j, column] = value
    c, (height, width) = np.array([side for _, side in equations], float), A.shape
    block = Cones(*np.array([[ConeKind.SEMIDEFINITE], [0], [height]]))
    limits = rng.integers(-9, 10, height) * 1.0, np.full(height, np.inf)
    return Problem(c, A.tocsc(), *limits, np.full(width, -np.inf), np.full(width, np.inf), row_cones=block)


def roughly_solved(problem, callback=None):
    search = Search(Incumbent(problem, 1e-6), True, Budget(100, None, callback))
    search.run_once(None)
    return search


def test_the_face_gives_the_last_digits_on_the_whole_model(monkeypatch):
    """Where a run on such a model stops is a matter of rounding, so not each of them need be finished."""
    bases, finished = guess_bases(assignment(0), ipmcli.solve(homogeneous(assignment(0))).y), 0
    assert bases[0].shape == (ORDER, (N - 1) ** 2 + 1)
    monkeypatch.setattr(guessed, "guessed_bases", lambda _: bases)
    for seed in (2, 14, 19, 23, 30, 34):
        rows, problem = [], assignment(seed)
        search = roughly_solved(problem, rows.append)
        before, search.tol = search.incumbent.report.worst, 1e-8
        guessed.run_on_dual_face(search)
        assert search.incumbent.report.worst <= before
        if search.incumbent.report.worst <= 1e-8 < before:
            assert rows[-1].phase == "face" and len(rows[-1].x) == len(problem.c)
            finished += 1
    assert finished


def test_a_wrong_face_is_refused():
    problem = assignment(0)
    face = OnFace(problem, {0: sparse.csr_array(np.eye(ORDER)[:, 1:])})  # though the dual's corner is 1
    with pytest.raises(np.linalg.LinAlgError):
        Lifted(face, roughly_solved(problem).incumbent.best, 1e-8)


def test_it_has_both_bounds():
    bounds = ipmcli.solve(assignment(1), certify=True).bounds
    assert bounds.certificate.bases and 0 <= bounds.upper - bounds.lower <= abs(bounds.upper) / 10**7


def test_a_library_model_takes_this_way():
    if not (path := Path(__file__).parents[3] / "shared/instances/sdplib/qap9.dat-s.gz").exists():
        pytest.skip("needs ../shared")
    rows = []
    solution = ipmcli.solve(ipmcli.read(path), rows.append)
    assert (solution.status, solution.warnings, rows[-1].phase) == ("optimal", (), "face")
    assert solution.objective == pytest.approx(-1409.94106824, rel=1e-8)
