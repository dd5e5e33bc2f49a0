"""What comes before a run on the testbed, for ``freefloat run`` and the launch file."""

from pathlib import Path

from freefloat.scenario.emulated import build_mechanics
from freefloat.scenario.rig import Rig
from freefloat.scenario.setup import Setup


def check_testbed(setup: Setup, emulate: bool) -> Rig:
    """Refuse what would fail, and compile what the nodes will load, before anything is written.

    On hardware that includes finding the servos, which takes their torque off.
    """
    rig = Rig(setup)
    if emulate:
        rig.check_rate()
        build_mechanics(rig)
        rig.envelope().warm_up()
        return rig
    port = rig.port()
    if rig.vicon.objects:
        rig.vicon.nodes(Path())  # It insists on a host.
    rig.check_rate(return_delay=0.0)
    rig.driver(port).close()
    return rig
