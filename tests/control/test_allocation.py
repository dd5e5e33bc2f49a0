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
from freefloat.control.valves import Valves, allocate, valve_memory
from freefloat.errors import InputError
from freefloat.kernels.kernel import Kernel
from freefloat.kernels.memory import MemoryPool
from freefloat.kernels.part import in_symbols, packed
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


@functools.cache
def modulator():
    robot = servicer()
    valves, settings = in_symbols(Valves.of(robot))
    pool = MemoryPool()
    memory = pool.take(valve_memory(robot.tree))
    wrench, period = ca.SX.sym("wrench", 6), ca.SX.sym("period")
    shares = valves.fire(at_posture(robot, robot.neutral()), wrench, ALL, memory, period)
    return Kernel("test_fire", [wrench, settings, pool.old, period], [shares, pool.following])


def fired(wrenches, period, failed=(), **timing):
    kernel = modulator()
    count = len(servicer().thrusters)
    own = {name: np.full(count, value) for name, value in timing.items()}
    given = packed(replace(Valves.of(servicer(), failed), **own))
    state, rows = np.zeros(kernel.input_sizes[2]), []
    for wrench in wrenches:
        valves, state = kernel(wrench, given, state, period)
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
        wrenches, period, ["thruster_py1"], min_on=min_on, max_on=max_on, min_off=min_off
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
    for name in ("thruster_px1", "thruster_ny2", "thruster_pz1"):
        assert valve_thrust(robot, q, [name]).checked_authority(ALL).min() > 0.2
    with pytest.raises(
        InputError, match=r"without thruster_ny1, thruster_ny2 .* force along -y by"
    ):
        valve_thrust(robot, q, ["thruster_ny1", "thruster_ny2"]).checked_authority(ALL)
