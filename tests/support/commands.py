"""Running the real command, as a user does."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "freefloat"]


def freefloat(*arguments, code=0, timeout=240, **options):
    """Run ``freefloat``, and check its exit code and that it showed no traceback."""
    command = [*COMMAND, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert result.returncode == code, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))
