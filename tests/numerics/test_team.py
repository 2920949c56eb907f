import numpy as np
import pytest

import ksim
from ksim.backends import forward
from ksim.numerics import machine
from ksim.numerics.jit import kernel
from ksim.numerics.team import CAN_YIELD, add_up, team, together

pytestmark = pytest.mark.skipif(not CAN_YIELD, reason="teams need sched_yield")


@pytest.fixture
def cores(monkeypatch):
    monkeypatch.setattr(machine, "_quota", lambda: np.inf)
    return lambda count: monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", count)


@kernel
def meet(member, own):
    return add_up(member, own)


def test_rows_are_shared_by_their_cost(cores):
    cores(2)
    assert [(each.first, each.stop) for each in team(np.array([9.0, 3, 3, 3]), 8)] == [(0, 1), (1, 4)]
    assert len(team(np.ones(1), 8)) == len(team(np.ones(4), 0)) == 1


@pytest.mark.parametrize("failing", [0, 1])
def test_nobody_waits_for_a_member_that_failed(cores, failing):
    def work(member):
        if member.number == failing:
            raise MemoryError
        meet(member, np.zeros((1, 3)))

    cores(2)
    with pytest.raises(MemoryError):
        together(work, team(np.ones(2), 2))


@pytest.mark.parametrize("name", ["ks1998-hetero", "beta-dist-ks", "bkm"])
def test_a_pass_has_the_same_digits_on_any_number_of_threads(solved, cores, monkeypatch, name):
    found = solved(name, periods=220, grid=220)._equilibrium
    monkeypatch.setattr(forward, "CELLS_PER_THREAD", 10)
    paths = []
    for count in (1, 2, 3):
        cores(count)
        paths.append(np.array(found.backend.simulate(found.rules, found.aggregates)))
    assert np.array_equal(paths[0], paths[1])
    assert np.array_equal(paths[0], paths[2])


def test_work_beside_other_work_has_its_share_of_the_cores(cores):
    cores(6)
    assert machine.in_threads(lambda _: machine.thread_count(), range(2)) == [3, 3]
    assert machine.thread_count() == 6


def test_a_solve_has_the_same_digits_too(cores):
    summaries = []
    for count in (1, 2):
        cores(count)
        summaries.append(ksim.solve("ks1998-hetero", periods=2200).to_dict() | {"seconds": 0})
    assert summaries[0] == summaries[1]


def test_one_thread_finishes_a_pass_on_a_crowded_machine(solved, cores, monkeypatch):
    found, sizes = solved("ks1998-hetero", periods=220, grid=220)._equilibrium, []
    expected, step = np.array(found.backend.simulate(found.rules, found.aggregates)), forward._advance
    for name, value in {"CELLS_PER_THREAD": 10, "PERIODS_PER_CALL": 20}.items():
        monkeypatch.setattr(forward, name, value)
    for name, value in {"FAIR_SHARE": np.inf, "LONG_ENOUGH": 0}.items():
        monkeypatch.setattr(f"ksim.numerics.team.{name}", value)
    monkeypatch.setattr(forward, "_advance", lambda *each: (sizes.append(len(each[6])), step(*each)))
    cores(2)
    assert np.array_equal(found.backend.simulate(found.rules, found.aggregates), expected)
    assert sizes == [3] * 4 + [6] * 9
