"""Names with dots, in --set and in campaigns."""

import pytest

from freefloat import InputError
from freefloat.inputs.documents import dump_document
from freefloat.scenario.setup import Setup
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.folder import _case
from support.files import planar_arm, write_scenario, write_urdf

NAMES = {"joint1": "arm", "joint2": "arm.1", "joint3": "arm.1.rate", "link2": "fore.arm"}


@pytest.fixture
def scenario(tmp_path):
    parts = "\n".join(planar_arm(3))
    for old, new in NAMES.items():
        parts = parts.replace(f'"{old}"', f'"{new}"')
    write_urdf(tmp_path / "arm.urdf", [parts])
    sections = {"robot": {"urdf": "arm.urdf"}, "initial": {"joints": {"arm": 0.1}}}
    return write_scenario(tmp_path / "arm.yaml", duration=1, task={"kind": "coast"}, **sections)


@pytest.mark.parametrize("name", ["arm.1", '"arm.1"', "'arm.1'", r"arm\.1"])
def test_a_name_with_a_dot_is_set(scenario, name):
    overrides = {
        f"initial.joints.{name}": 0.3,
        "robot.limits.arm.effort": 4,
        f"robot.limits.{name}.rate": 2,
        'robot.limits."arm.1.rate".rate': 5,
        f"robot.roles.{name}": {"role": "passive"},
        "plant.masses.fore.arm": 3,
    }
    setup = Setup.load(scenario, overrides)
    assert setup.start[7:10].tolist() == [0.1, 0.3, 0]
    assert [limit.rate for limit in setup.stage.limits[1:]] == [2, 5]
    assert setup.stage.robot.passive_names == ["arm.1"]
    assert setup.plant.system.robot.total_mass == 25


def test_it_is_set_within_a_step_of_a_sequence(scenario):
    step = {"kind": "optimal", "time": 1, "goal": {"joints": {"arm": 0}}}
    task = {"kind": "sequence", "steps": [step]}
    setup = Setup.load(scenario, {"task": task, "task.steps.0.goal.joints.arm.1": 0.2})
    assert setup.scenario.task.steps[0].goal.joints == {"arm": 0, "arm.1": 0.2}


def test_a_misspelt_name_or_key_is_still_named(scenario):
    with pytest.raises(InputError, match=r"override.*unknown joint 'arm\.2'"):
        Setup.load(scenario, {"initial.joints.arm.2": 0.3})
    with pytest.raises(InputError, match="unknown key 'efort'"):
        Setup.load(scenario, {"robot.limits.arm.1.efort": 1})


def test_it_is_varied_in_a_campaign(scenario):
    vary = {
        "initial.joints.*": {"kind": "uniform", "spread": 0.01},
        'initial.joints."arm.1"': {"kind": "uniform", "low": 1, "high": 2},
        "plant.masses.fore.arm": {"kind": "uniform", "spread": 0.5},
    }
    path = scenario.with_name("campaign.yaml")
    path.write_text(dump_document({"scenario": "arm.yaml", "runs": 3, "vary": vary}))
    campaign = Campaign(path, {"vary.plant.masses.fore.arm.spread": 0.1})
    case = _case(campaign, 2)
    joints = {"arm": 0.1, "arm.1": 1.5, "arm.1.rate": 0}
    assert len(campaign.keys) == 4
    assert case["initial"]["joints"] == pytest.approx(joints, abs=0.5)
    assert case["plant"]["masses"] == pytest.approx({"fore.arm": 1}, abs=0.1)
