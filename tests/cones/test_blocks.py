"""Complex arithmetic, sparse slacks and threads must all give what the plain real kernel gives."""

import numpy as np
import pytest

from ipmcli.cones import ConeLayout, Product
from ipmcli.cones.semidefinite.cone import SemidefiniteHKM, owners
from ipmcli.system.team import threads


def svec(M):
    i, j = np.tril_indices(len(M))
    return M[i, j] * np.where(i == j, 1, np.sqrt(2))


def doubled(H):
    return np.block([[H.real, -H.imag], [H.imag, H.real]])


def random_block(rng, order, half, pattern=1.0):
    M = rng.normal(size=(half, half, 2)) @ [1, 1j] * pattern
    return (M + M.T).real if half == order else doubled(M + M.conj().T)


class Case:
    """Blocks from order 100 on have a sparse slack, with a clique that makes a wide panel."""

    def __init__(self, orders, halves):
        rng, self.orders, self.halves = np.random.default_rng(0), np.array(orders), np.array(halves)
        patterns = [
            rng.random((h, h)) < (1.5 / n if n >= 100 else 1) for n, h in zip(orders, halves, strict=True)
        ]
        for pattern in patterns:
            pattern[:11, :11] = True

        def draw(masks):
            blocks = zip(orders, halves, masks, strict=True)
            return np.concatenate([svec(random_block(rng, *block)) for block in blocks])

        self.s, self.ds = draw(patterns), draw(patterns)
        self.z, self.dz = (draw([1.0] * len(orders)) for _ in range(2))

    def results(self, plain=False, poll=lambda: None):
        cone = SemidefiniteHKM(self.orders, poll, None if plain else self.halves)
        if not plain:
            cone.restrict_slack(self.s != 0)
            assert len(cone._sparse) == (self.orders >= 100).sum()
        e, wanted = cone.identity(), np.flatnonzero(self.ds)
        assert not cone.scale(self.s, self.z + 80 * e)
        assert not cone.scale(self.s + 30 * e, self.z)
        assert cone.scale(self.s + 30 * e, self.z + 80 * e)
        some = np.zeros(cone.size)
        cone.add_applied(2.0, self.ds, some, wanted)
        products = [cone.apply(self.ds), cone.apply(self.dz), some[wanted], cone.aim(0.5, self.ds, self.dz)]
        values = np.concatenate([*products, cone.gradient(cone.z), [cone.barrier(cone.z)]])
        return values, cone.max_steps(self.ds, self.dz, 1e3)


CASES = {
    "small": ([4, 5, 12, 24], [2, 5, 6, 12]),
    "Lanczos": ([30, 50], [30, 25]),
    "sparse": ([150], [150]),
    "sparse Hermitian": ([6, 210], [3, 105]),
    "side by side": ([130, 40, 140, 8], [130, 20, 70, 8]),
}


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("name", CASES)
def test_every_way_gives_the_same(name, size, monkeypatch):
    case = Case(*CASES[name])
    expected, steps = case.results(plain=True)
    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: size)
    monkeypatch.setattr("ipmcli.system.team.LEAST_WORK", 0)
    monkeypatch.setattr("ipmcli.cones.semidefinite.cone.SHARED_ORDER", 50)
    with threads(1):
        first, second = case.results(), case.results()
    np.testing.assert_allclose(first[0], expected, rtol=1e-11, atol=1e-11)
    assert first[1] == pytest.approx(steps, rel=0.03)
    assert (first[0] == second[0]).all()
    assert first[1] == second[1]


def test_a_poll_stops_threads_that_work_side_by_side(monkeypatch):
    def poll():
        raise KeyboardInterrupt

    monkeypatch.setattr("ipmcli.system.team.thread_count", lambda: 2)
    with threads(1), pytest.raises(KeyboardInterrupt):
        Case([200, 200], [200, 200]).results(poll=poll)


def test_blocks_still_poll_after_a_change_of_scaling():
    polls = []
    cones = Product(ConeLayout(semidefinite=np.array([200])), hkm=True, poll=lambda: polls.append(None))
    cones.use_nesterov_todd()
    assert cones.scale(cones.identity(), cones.identity())
    assert polls


def test_only_a_block_that_outweighs_the_rest_is_shared():
    def deal(*orders):
        return owners(np.array(orders), np.array(orders) ** 3.0, 2).tolist()

    assert deal(901, 900) == [0, 1]
    assert deal(100, 900, 100) == [0, -1, 1]
    assert deal(60, 10, 10) == [0, 1, 1]
