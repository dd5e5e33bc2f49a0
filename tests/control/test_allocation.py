"""Thruster allocation against a linear programme, and its pulses against the valves' rules."""

import functools
import itertools
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

from freefloat import Robot
from freefloat.control.authority import valve_thrust
from freefloat.control.health import ActuatorHealth
from freefloat.control.hierarchy import solve_hierarchy
from freefloat.control.platform import Platform
from freefloat.control.valves import Valves, allocate, valve_memory
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.memory import MemoryPool
from freefloat.kernels.part import in_symbols, packed
from freefloat.model.faults import ActuatorFault, condition
from freefloat.model.system import System
from freefloat.model.thrust import at_posture, wrench_matrix
from support.files import ROOT

ALL = tuple(range(6))


@functools.cache
def servicer():
    return Robot.from_urdf(ROOT / "urdf/servicer_wheels.urdf", compiled=False)


def test_the_wrench_is_met_on_the_least_fuel_in_any_layout():
    count = 14
    inputs = [ca.SX.sym("input", size) for size in (6 * count, 6, count, count)]
    matrix = ca.reshape(inputs[0], count, 6).T
    found = allocate(matrix, inputs[1], ALL, *inputs[2:])
    kernel, random = Kernel("test_allocate", inputs, [found]), np.random.default_rng(0)
    for _ in range(100):
        matrix, flow = random.normal(size=(6, count)), random.uniform(0.5, 2, count)
        most = (random.random(count) > 0.1) * 1.0
        wanted = matrix @ (most * random.random(count)) * random.choice([1e-3, 1])
        (duties,) = kernel(matrix.ravel(), wanted, most, flow)
        best = linprog(flow, A_eq=matrix, b_eq=wanted, bounds=np.c_[0 * most, most])
        assert matrix @ duties == pytest.approx(wanted, abs=1e-4 * np.abs(wanted).max())
        assert flow @ duties == pytest.approx(best.fun, rel=1e-3)
        assert not duties[most == 0].any()


def test_trying_the_last_level_first_changes_no_allocation(monkeypatch):
    """Within what the valves can give, beyond it, and with too few of them for every direction."""
    inputs = [ca.SX.sym("input", 6), ca.SX.sym("input", 16)]
    matrix = ca.SX(wrench_matrix(servicer(), servicer().neutral()))
    flow = ca.SX(ca.DM(np.linspace(1, 1.3, 16)))
    quick = allocate(matrix, inputs[0], ALL, inputs[1], flow)
    monkeypatch.setattr(
        "freefloat.control.valves.solve_hierarchy", lambda *given, **_: solve_hierarchy(*given)
    )
    plain = allocate(matrix, inputs[0], ALL, inputs[1], flow)
    random = np.random.default_rng(0)
    wanted = random.normal(size=(300, 6)) * 10 ** random.uniform(-5, -1, (300, 1))
    most = 0.06 * (random.random((300, 16)) > random.choice([0, 0.1, 0.6], (300, 1)))
    found = Kernel("both", inputs, [quick, plain], compiled=False).map(wanted, most)
    np.testing.assert_allclose(*found, rtol=0, atol=1e-6)


@functools.cache
def modulator():
    robot = servicer()
    valves, settings = in_symbols(Valves.of(robot))
    pool = MemoryPool()
    memory = pool.take(valve_memory(robot.tree))
    wrench, period = ca.SX.sym("wrench", 6), ca.SX.sym("period")
    health = ActuatorHealth(
        *(ca.SX.sym(name, size) for name, size in ActuatorHealth.sizes(robot.tree).items())
    )
    shares = valves.fire(at_posture(robot, robot.neutral()), wrench, ALL, memory, period, health)
    inputs = [wrench, settings, pool.old, period, ca.vertcat(*health)]
    return Kernel("test_fire", inputs, [shares, pool.following])


def faults(mode, *names, share=0.0):
    return tuple(ActuatorFault(f"thruster_{name}", mode, share=share) for name in names)


def fired(wrenches, period, failed=(), **timing):
    kernel = modulator()
    count = len(servicer().thrusters)
    own = {name: np.full(count, value) for name, value in timing.items()}
    given = packed(replace(Valves.of(servicer()), **own))
    platform = Platform(
        System({"robot": servicer()}), (), period, servicer().neutral(), faults=failed
    )
    health = ActuatorHealth.of(platform).vector
    state, rows = np.zeros(kernel.input_sizes[2]), []
    for wrench in wrenches:
        valves, state = kernel(wrench, given, state, period, health)
        rows.append(valves)
    return np.array(rows)


def pulses(shares, period):
    """The opening and closing times of one valve."""
    found = []
    for step in np.flatnonzero(shares):
        if found and abs(found[-1][1] - step * period) < 1e-9:
            found[-1][1] += shares[step] * period
        else:
            found.append([step * period, (step + shares[step]) * period])
    return found


@pytest.mark.parametrize("period", [0.01, 0.07, 0.5])
@pytest.mark.parametrize("timing", [(0.02, 1e9, 0), (0.1, 0.3, 0.2), (0, 1e9, 0.03)])
def test_pulses_are_legal_and_keep_the_impulse(period, timing):
    min_on, max_on, min_off = timing
    times = np.arange(600) * period
    wrenches = np.sin(np.outer(times / times[-1], [3, 5, 7, 2, 4, 6])) * [4, 2, 2, 1, 1, 1] * 0.03
    valves = fired(
        wrenches, period, faults("dead", "py1"), min_on=min_on, max_on=max_on, min_off=min_off
    )
    assert not valves[:, list(servicer().thrusters).index("thruster_py1")].any()
    for shares in valves.T:
        found = pulses(shares, period)
        assert all(min_on - 1e-6 < end - start < max_on + 1e-6 for start, end in found[:-1])
        assert all(b[0] - a[1] > min_off - 1e-6 for a, b in itertools.pairwise(found))
    matrix = wrench_matrix(servicer(), servicer().neutral())
    owed = np.cumsum(wrenches - valves @ matrix.T, axis=0) * period
    assert np.abs(owed).max() < 4 * 0.9 * (min_on + 0.2 * min_off) + 1e-4


def test_a_force_beyond_the_thrusters_brings_no_torque():
    valves = fired(np.tile([100.0, 0, 0, 0, 0, 0], (400, 1)), 0.01)
    mean = wrench_matrix(servicer(), servicer().neutral()) @ valves.mean(axis=0)
    most = valve_thrust(servicer(), servicer().neutral()).authority(ALL)[0, 0]
    assert mean == pytest.approx([most, 0, 0, 0, 0, 0], abs=0.04)


def test_a_direction_that_is_lacking_is_named():
    robot, q = servicer(), servicer().neutral()
    for name in ("px1", "ny2", "pz1"):
        assert valve_thrust(robot, q, faults("dead", name)).checked_authority(ALL).min() > 0.2
    with pytest.raises(
        InputError, match=r"without thruster_ny1, thruster_ny2 .* force along -y by"
    ):
        valve_thrust(robot, q, faults("dead", "ny1", "ny2")).checked_authority(ALL)


@pytest.mark.parametrize(
    "asked", [[0, 0, 0, 0, 0, 0], [0.5, 0.7, 0, 0, 0.1, 0], [0, -0.3, 0, 0, 0, 0]]
)
@pytest.mark.parametrize(
    "known",
    [
        faults("stuck", "py1"),
        faults("stuck", "px1", "nz2"),
        faults("stuck", "py1") + faults("weak", "pz1", share=0.6),
    ],
)
def test_the_net_wrench_is_the_one_asked_for_whatever_is_stuck_or_weak(known, asked):
    valves = fired(np.tile(asked, (500, 1)), 0.02, known)
    shares, stuck = condition(list(servicer().thrusters), known)
    net = wrench_matrix(servicer(), servicer().neutral()) @ (shares * valves.mean(axis=0) + stuck)
    assert net == pytest.approx(asked, abs=0.01)
    assert not valves[:, stuck > 0].any()


def test_a_direction_that_is_lost_does_not_hold_up_the_others():
    valves = fired(np.tile([1, -0.01, 0, 0, 0, 0], (500, 1)), 0.02, faults("dead", "ny1", "ny2"))
    net = wrench_matrix(servicer(), servicer().neutral()) @ valves.mean(axis=0)
    assert net == pytest.approx([1, 0, 0, 0, 0, 0], abs=0.01)


def test_a_planner_gets_the_thrust_that_a_stuck_valve_leaves():
    pushes = valve_thrust(servicer(), servicer().neutral(), faults("stuck", "py1"))
    assert pushes.standing[:3] == pytest.approx([0, 0.9, 0])
    balanced = pushes.balanced()
    assert not balanced.standing.any()
    assert balanced.standing_cost == pytest.approx(2 * pushes.costs[0])
    others = [0, 2, 3, 4, 5]
    for row, sign in enumerate((1, -1)):
        best = linprog(
            -sign * pushes.wrenches[1],
            A_eq=pushes.wrenches[others],
            b_eq=-pushes.standing[others],
            bounds=np.c_[0 * pushes.duties, pushes.duties],
        )
        assert pushes.authority(ALL)[row, 1] == pytest.approx(sign * 0.9 - best.fun)
