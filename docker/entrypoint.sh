#!/bin/bash
set -e
source /opt/freefloat/install/setup.bash
# `ros2` names the system's Python, and the launch files import freefloat's libraries.
PYTHONPATH="$(python3 -c 'import site; print(site.getsitepackages()[0])'):$PYTHONPATH"
export PYTHONPATH
exec "$@"
