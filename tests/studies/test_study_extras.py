import subprocess
import sys

import pytest

HEAVY = ("dask", "distributed", "gymnasium", "sgp4", "stable_baselines3", "torch")
WITHOUT_EXTRAS = f"""
import sys
sys.modules.update(dict.fromkeys({HEAVY}))
from freefloat.cli.main import main
main()
"""


def without_extras(*arguments, cwd):
    command = [sys.executable, "-c", WITHOUT_EXTRAS, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


@pytest.mark.parametrize(
    "arguments", [("learn",), ("campaign", "pose_dispersions"), ("mission", "morning_orbits")]
)
def test_a_missing_extra_is_named(arguments, tmp_path):
    result = without_extras(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert f"pip install '.[{arguments[0]}]'" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_trained_policy_needs_no_extra(tmp_path):
    result = without_extras("simulate", "policy_reach", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
