"""The Schur complement's assembly, for every shape of constraint matrix."""

import numpy as np
import pytest

from ipmcli.cones.semidefinite import SemidefiniteHKM
from ipmcli.linalg import Matrix
from ipmcli.linalg.dense._congruence import Congruence
from ipmcli.newton.schur.complement import Schur
from ipmcli.system.team import SOLO
from tests.cones.test_blocks import doubled, random_block, svec

HALF = 30


def constraint(rng, shape, is_complex):
    def draw(*size):
        return rng.normal(size=(*size, 2)) @ [1, 1j * is_complex]

    M, support = np.zeros((HALF, HALF), complex), rng.permutation(HALF)[: rng.choice([6, 9, HALF])]
    if shape in ("rank one", "rank two", "indefinite", "nearly rank one"):
        V = draw(len(support), 1 + (shape in ("rank two", "indefinite")))
        M[np.ix_(support, support)] = (
            V * [1, -0.01 if shape == "indefinite" else 1][: V.shape[1]] @ V.conj().T
        )
        M[support, support] *= 1 + 1e-9 * (shape == "nearly rank one")
    elif shape == "arrow":
        M[support[0], support] = draw(len(support))
    else:
        M[:] = draw(HALF, HALF) * (rng.random(M.shape) < {"thin": 0.004, "full": 1}[shape])
    return doubled(M + M.conj().T) if is_complex else (M + M.T).real


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize(
    "shape", ["rank one", "rank two", "indefinite", "nearly rank one", "arrow", "thin", "full"]
)
def test_the_assembly_matches_the_definition(shape, mixed, is_complex):
    rng, order = np.random.default_rng(0), HALF * (1 + is_complex)
    shapes = [shape] * 19 + ["rank one", "arrow", "thin", "full"] * mixed
    A = np.array([svec(constraint(rng, name, is_complex)) for name in shapes]).T
    cone = SemidefiniteHKM(np.array([order]), halves=np.array([HALF]))
    assert cone.scale(*(svec(random_block(rng, order, HALF) + 30 * np.eye(order)) for _ in range(2)))
    i, j = (index.astype(np.intc) for index in np.nonzero(A))
    schur, M = Schur(len(shapes), (i, j, A[i, j]), cone, list), np.empty((len(shapes),) * 2, order="F")
    schur.write_to(M)
    expected = np.array([A.T @ cone.apply(column.copy()) for column in A.T])
    np.testing.assert_allclose(np.tril(M), np.tril(expected), atol=1e-13 * expected.max())
    if not mixed:
        rank = {"rank one": 1, "rank two": 2, "indefinite": 2}.get(shape, 0)
        assert np.median(np.diff(schur.assembly.terms.factors.first)) == rank * (1 + is_complex)


@pytest.mark.parametrize("full", [0, 6, 45])
def test_a_congruence_with_full_and_thin_columns(full):
    rng, out = np.random.default_rng(0), np.empty((70, 70), order="F")
    Z = rng.normal(size=(250, 70)) * (rng.random((250, 70)) < np.where(np.arange(70) < full, 0.6, 0.02))
    M, (i, j) = random_block(rng, 250, 250), np.nonzero(Z)
    lower = np.asfortranarray(np.where(np.tri(250), M, np.nan))
    Congruence(Matrix.from_entries(250, 70, i, j, Z[i, j]), SOLO).write(lower, out)
    np.testing.assert_allclose(np.tril(out), np.tril(Z.T @ M @ Z), atol=1e-10)


def test_matrices_of_high_rank_take_several_passes_over_the_tiles():
    """Each entry is in one Hankel matrix, as in a moment problem. The order is no multiple of a tile's."""
    rng, n = np.random.default_rng(0), 131
    i, j = np.tril_indices(n)
    cone, variable = SemidefiniteHKM(np.array([n])), (i + j).astype(np.intc)
    assert cone.scale(*(svec(random_block(rng, n, n) + 50 * np.eye(n)) for _ in range(2)))
    schur = Schur(
        2 * n - 1, (np.arange(len(i), dtype=np.intc), variable, rng.normal(size=len(i))), cone, list
    )
    M, x = np.empty((2 * n - 1,) * 2, order="F"), rng.normal(size=2 * n - 1)
    schur.write_to(M)
    expected = schur.A.transposed_times(cone.apply(schur.A.times(x)))
    np.testing.assert_allclose((np.tril(M) + np.tril(M, -1).T) @ x, expected, atol=1e-10)
