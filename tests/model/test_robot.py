"""Laws that any robot obeys, and how Robot treats its arguments."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from freefloat import InputError, Robot
from freefloat.model import rotations
from support.files import SERVICER, planar_arm, write_urdf
from support.peers import assert_close


@pytest.fixture(scope="module")
def robot():
    return Robot.from_urdf(SERVICER)


def states(count):
    random = np.random.default_rng(3)
    q, v, tau = (random.normal(size=(count, size)) for size in (14, 13, 7))
    q[:, 3:7] /= np.linalg.norm(q[:, 3:7], axis=1, keepdims=True)
    return q, v, tau


def test_the_end_effector_is_where_the_thesis_puts_it(robot):
    assert robot.pose(robot.neutral(), "end_effector")[:3, 3] == pytest.approx([0.14, 4.55, 0.64])


def test_motion_in_the_reaction_null_space_does_not_turn_the_base(robot):
    q = states(1)[0][0]
    basis = robot.interpreted.reaction_null_space(q)
    assert basis.shape == (7, 4)
    assert_close(basis.T @ basis, np.eye(4))
    for rates in basis.T:
        assert np.abs(robot.base_velocity(q, rates, np.zeros(6))[3:]).max() < 1e-14


def test_manipulability_is_the_root_of_the_determinant(robot, tmp_path):
    q = states(1)[0][0]
    jacobian = robot.generalized_jacobian(q, "end_effector")
    expected = np.sqrt(np.linalg.det(jacobian @ jacobian.T))
    assert robot.manipulability(q, "end_effector") == pytest.approx(expected)
    arm = Robot.from_urdf(write_urdf(tmp_path / "a.urdf", planar_arm()), "fixed", compiled=False)
    assert arm.manipulability([0.3, 1.0], "tip", position_only=True) == pytest.approx(
        0.25 * np.sin(1)
    )


def test_rows_threads_the_interpreter_and_a_pickled_copy_agree(robot):
    q, v, tau = states(200)
    batch = robot.forward_dynamics(q, v, tau)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(robot.forward_dynamics, q, v, tau)), batch)
    assert_close(robot.interpreted.forward_dynamics(q, v, tau), batch, 1e-11)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(robot)).forward_dynamics(q, v, tau), batch
    )


def test_new_masses_share_the_kernels(robot):
    heavier = robot.with_masses({"forearm": 3.0})
    assert heavier.tree is robot.tree
    assert heavier.mass_matrix(robot.neutral())[0, 0] == pytest.approx(robot.total_mass + 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda q, v, tau: (q[:13], v, tau), "q must have 14 entries"),
        (lambda q, v, tau: (q, v, 1.0), "tau must have 7 entries"),
        (lambda q, v, tau: (q, v, [1.0]), "tau must have 7 entries"),
        (lambda q, v, tau: (q, v * np.nan, tau), "v holds NaN"),
        (lambda q, v, tau: (q * 0, v, tau), "quaternion"),
        (lambda q, v, tau: (q, "fast", tau), "v must be 13 numbers"),
        (lambda q, v, tau: ([q, q], [v, v, v], tau), "different numbers of rows"),
    ],
)
def test_bad_arguments_are_named(robot, change, message):
    with pytest.raises(InputError, match=message):
        robot.forward_dynamics(*change(*(rows[0] for rows in states(1))))


def test_an_unknown_frame_gets_a_suggestion(robot):
    with pytest.raises(InputError, match="Did you mean 'end_effector'"):
        robot.pose(robot.neutral(), "endeffector")


@given(*[st.lists(st.floats(-1.8, 1.8), min_size=3, max_size=3)] * 2)
def test_numeric_rotations_match_scipy(first, second):
    a, b = Rotation.from_rotvec(first), Rotation.from_euler("xyz", second)
    product = rotations.product(rotations.from_vector(first), rotations.from_rpy(second))
    assert_close(rotations.to_matrix(product), (a * b).as_matrix())
    assert abs(rotations.from_matrix((a * b).as_matrix()) @ product) == pytest.approx(1)
    assert_close(rotations.to_vector(rotations.inverse(a.as_quat())), -np.array(first))
