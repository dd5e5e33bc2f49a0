"""Vectors by their length and direction, and xacro arguments."""

import csv

import numpy as np
import pytest
from scipy import stats

import freefloat
from freefloat.errors import InputError
from freefloat.studies.campaign.design import Campaign
from support.files import write_scenario

SPIN = "initial.angular_velocity"
LENGTH = f"{SPIN}.length"
DIRECTION = f"{SPIN}.direction"
ANYWHERE = {"kind": "direction"}
UNIFORM = {"kind": "uniform", "low": 1, "high": 2}
ROBOT = """<robot name="rod" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="mass" default="2"/>
  <xacro:arg name="reach" default="1"/>
  <xacro:arg name="heavy" default="false"/>
  <xacro:arg name="share" default="0"/>
  <xacro:include filename="part.xacro"/>
  <xacro:part name="bus" mass="${30 if '$(arg heavy)' == 'true' else 10}"/>
  <xacro:part name="rod" mass="${$(arg mass) - $(arg share)}"/>
  <joint name="slide" type="prismatic">
    <parent link="bus"/><child link="rod"/><origin xyz="$(arg reach) 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-9" upper="9" effort="9" velocity="9"/>
  </joint>
</robot>"""
PART = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="part" params="name mass"><link name="${name}"><inertial>
    <mass value="${mass}"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
  </inertial></link></xacro:macro>
</robot>"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "rod.urdf.xacro").write_text(ROBOT)
    (tmp_path / "part.xacro").write_text(PART)
    robot = {"urdf": "rod.urdf.xacro", "xacro": {"mass": 3}}
    write_scenario(tmp_path / "rod.yaml", robot=robot, duration=0.5, task={"kind": "coast"})

    def write(vary, spin=(0, 3, 4), **keys):
        keys = {"scenario": "rod.yaml", "vary": vary, "set": {SPIN: list(spin)}} | keys
        return write_scenario(tmp_path / "study.yaml", **keys)

    return write


def spins(campaign):
    return np.array([campaign.overrides(run)[SPIN] for run in range(campaign.count)])


def is_uniform(values, low, high):
    return stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 0.01


def test_a_direction_is_uniform_on_the_sphere_and_apart_from_the_length(file):
    campaign = Campaign(file({LENGTH: UNIFORM, DIRECTION: ANYWHERE}, (0, 0, 0), runs=2000))
    found = spins(campaign)
    lengths = np.linalg.norm(found, axis=1)
    assert lengths == pytest.approx(campaign.column(LENGTH)) and is_uniform(lengths, 1, 2)
    for axis in [*np.eye(3), np.ones(3) / 3**0.5]:  # By Archimedes' theorem of the cylinder.
        assert is_uniform(found @ axis / lengths, -1, 1)
        assert abs(np.corrcoef(found @ axis / lengths, lengths)[0, 1]) < 0.08
    fewer = Campaign(file({DIRECTION: ANYWHERE}, runs=9))
    assert spins(fewer) / 5 == pytest.approx(found[:9] / lengths[:9, None])


def test_a_cone_is_about_the_scenarios_vector_and_a_plane_is_kept(file):
    cone = spins(Campaign(file({DIRECTION: ANYWHERE | {"within": "60 deg"}}, runs=1000)))
    assert np.linalg.norm(cone, axis=1) == pytest.approx(5)
    assert is_uniform(cone @ [0, 3, 4] / 25, 0.5, 1)
    x, y, z = spins(Campaign(file({DIRECTION: ANYWHERE | {"normal": [0, 0, 2]}}, runs=1000))).T
    assert not z.any() and is_uniform(np.arctan2(y, x), -np.pi, np.pi)


def test_a_length_alone_keeps_the_direction(file):
    swept = Campaign(file({LENGTH: {"kind": "sweep", "values": [0, 10]}}))
    assert spins(swept).tolist() == [[0, 0, 0], [0, 6, 8]]
    near = Campaign(file({LENGTH: {"kind": "uniform", "spread": 1}}, runs=500))
    assert is_uniform(near.column(LENGTH), 4, 6)


@pytest.mark.parametrize(
    ("vary", "keys", "message"),
    [
        ({LENGTH: UNIFORM}, {"spin": (0, 0, 0)}, "is zero: set it, or vary its direction too"),
        ({DIRECTION: ANYWHERE}, {"spin": (0, 0, 0)}, "vary its length too"),
        ({LENGTH: {"kind": "normal", "sd": 9}}, {"runs": 50}, r"cannot be negative \(run \d+"),
        ({LENGTH: UNIFORM, f"{SPIN}.*": UNIFORM}, {}, "varies the same vector"),
        ({SPIN: ANYWHERE}, {}, "then .direction"),
        ({"duration.direction": ANYWHERE}, {}, "three numbers"),
        ({DIRECTION: UNIFORM}, {}, "takes {kind: direction}"),
        ({DIRECTION: ANYWHERE | {"about": [0, 0, 0], "within": 1}}, {}, "about.* is zero"),
        ({DIRECTION: ANYWHERE | {"within": 30}}, {}, "within"),
        ({LENGTH: UNIFORM}, {"plot": [SPIN]}, f"plot: .*Did you mean '{LENGTH}'"),
        (
            {"robot.xacro.mas": UNIFORM},
            {"runs": 2},
            r"study.yaml:\d+: vary.robot.xacro.mas: .*'mass'",
        ),
        ({"robot.xacro.mass": UNIFORM | {"low": -1}}, {"runs": 50}, r"run \d+ gives it -"),
        ({"robot.xacro.reach": {"kind": "normal", "sd": 1}}, {}, "give mean"),
        ({"robot.xacro.reach": UNIFORM}, {"runs": 201}, "Sweep it instead"),
        ({"robot.xacro.heavy": {"kind": "sweep", "names": [True], "values": [1]}}, {}, "or names"),
    ],
)
def test_what_cannot_be_drawn_is_refused(file, vary, keys, message):
    with pytest.raises(InputError, match=message):
        Campaign(file(vary, **keys))


@pytest.mark.slow
def test_an_argument_of_the_plant_leaves_the_model_as_it_is(file):
    campaign = Campaign(file({"plant.xacro.mass": {"kind": "sweep", "values": [5, 7]}}))
    setups = [campaign.job_of(run).setup for run in range(2)]
    assert [setup.plant.system.robot.total_mass for setup in setups] == [15, 17]
    assert [setup.stage.robot.total_mass for setup in setups] == [13, 13]


@pytest.mark.slow
def test_only_a_drawn_argument_that_compiles_is_warned_of(file):
    assert not Campaign(file({"robot.xacro.mass": UNIFORM}, runs=3)).warnings
    (warning,) = Campaign(file({"robot.xacro.reach": UNIFORM}, runs=3)).warnings
    assert "every run compiles" in warning


@pytest.mark.slow
def test_an_edit_that_only_another_argument_reaches_is_another_campaign(file, tmp_path):
    path = file({"robot.xacro.heavy": {"kind": "sweep", "names": [False, True]}})
    before = Campaign(path).fingerprints
    assert Campaign(path).fingerprints == before
    (tmp_path / "rod.urdf.xacro").write_text(ROBOT.replace("30 if", "40 if"))
    assert not set(Campaign(path).fingerprints) & set(before)


@pytest.mark.slow
def test_each_run_has_its_own_robot_and_its_case_repeats_it(file, tmp_path):
    pytest.importorskip("distributed")
    vary = {
        "robot.xacro.heavy": {"kind": "sweep", "names": [False, True]},
        "robot.xacro.mass": {"kind": "sweep", "values": [1, 4]},
        "robot.xacro.share": {"kind": "sweep", "values": [0, 2]},
    }

    def push(scenario):
        return lambda seen: [scenario.robot.total_mass / 100]

    out = tmp_path / "out"
    found = freefloat.campaign(file(vary, (0, 0, 0), worst_cases=8), out, push, workers=1)
    assert [failure["run"] for failure in found["failures"] if failure["outcome"] == "invalid"] == [
        1,
        5,
    ]
    (tmp_path / "rod.urdf.xacro").unlink()
    for row in csv.DictReader((out / "runs.csv").read_text("utf-8").splitlines()):
        bus = {"true": 30, "false": 10}[row["robot.xacro.heavy"]]
        mass = bus + int(row["robot.xacro.mass"]) - int(row["robot.xacro.share"])
        if row["outcome"] != "invalid":
            assert float(row["peak_joint_torque_nm"]) == pytest.approx(mass / 100)
            case = freefloat.Scenario.load(out / f"worst/run_{row['run']}.yaml")
            assert case.robot.total_mass == mass
