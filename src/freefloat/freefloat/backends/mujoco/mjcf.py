"""A scenario's plant as one MJCF document, which holds its meshes too."""

import math

import numpy as np
from lxml import etree

from freefloat.backends.mujoco.bodies import Bodies
from freefloat.backends.mujoco.elements import Names, add, placed, section, text
from freefloat.backends.mujoco.geoms import add_collisions, add_visuals
from freefloat.backends.mujoco.joins import add_joins, relative_pose
from freefloat.model.constraints import ROBOT, Constraint
from freefloat.scenario.schema import CONTACT_FRICTION, BaseThrust
from freefloat.scenario.setup import Setup

FINE_STEP = 0.002
"""The longest step, in s, while any of MuJoCo's constraints acts."""
_SOFTNESS = (0.005, 1.0)  # Every constraint's time constant in s, and its damping ratio.
# The share of an acceleration that a constraint takes away at once. The first is MuJoCo's most.
_RIGID = (0.9999, 0.9999, 0.001)
_FIRM = (0.999, 0.999, 0.001)


class Mjcf:
    """Raises InputError for a scenario that MuJoCo cannot play.

    Args:
        setup: The scenario.

    Attributes:
        root: The document.
        start: The first state, moved onto any closed chain.
        bodies: The links and joints in it.
        joins: The constraints' parts, by name.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._names = Names()
        system = setup.plant.system
        self.start = setup.true_start()
        self.root = etree.Element("mujoco", model=text(setup.name))
        self._add_options()
        self.bodies = Bodies(self.root, system, self._names, self.start)
        add_collisions(self.root, self.bodies, self._names, setup.rules, self.start)
        with setup.placing_errors():
            self.joins = add_joins(self.root, self.bodies, self._names, system, self.start)
        self._add_actuators()
        qpos, qvel = self.bodies.coordinates.theirs(self.start)
        add(section(self.root, "keyframe"), "key", name="start", qpos=qpos, qvel=qvel)

    @property
    def omissions(self) -> list[str]:
        """What the plant adds to this document in a run, and a file of it therefore lacks."""
        plant = self._setup.plant
        scenario = self._setup.scenario.plant
        found = [
            f"the moments of inertia of {each.body} break the triangle inequality, so the greatest "
            "is cut to the sum of the other two"
            for each in self.bodies.unreal
        ]
        lacking = {
            "the orbit's forces": plant.loads and scenario.orbit,
            "the table's friction and tilt": plant.loads and scenario.table,
            "failures": plant.failures,
            "the valves' timing and fuel": plant.system.robot.thrusters,
            "the wheels' top speeds": plant.system.robot.tree.wheels,
            "the stiffness and damping of contacts": plant.system.structure.compliant,
            "the stiffness and damping of gears": plant.geared,
        }
        if names := [name for name, is_used in lacking.items() if is_used]:
            found.append(f"the file leaves out {'; '.join(names)}")
        return found

    def add_visuals(self) -> None:
        """Add what only a viewer needs."""
        add_visuals(self.root, self.bodies, self._names, self._setup.rules)

    def close(self, grip: Constraint) -> None:
        """Have a grip without fingers hold its frames as they lie at the start."""
        join = self.joins[grip.name]
        (held,) = self.root.xpath("//body[@name=$name]", name=join.held)
        for key, value in placed(relative_pose(self._setup.plant.system, grip, self.start)).items():
            if value is not None:
                held.set(key, text(value))
        for equality in section(self.root, "equality"):
            if equality.get("name") in join.equalities:
                equality.set("active", "true")

    def add_seizure(self, joint: int) -> str:
        """Add an equality that can hold one of the robot's joints still, and return its name."""
        held = self.bodies.joints[joint]
        name = self._names.new("equality", f"{held}/seized")
        add(section(self.root, "equality"), "joint", name=name, joint1=held, active="false")
        return name

    def __str__(self) -> str:
        return str(etree.tostring(self.root, pretty_print=True, encoding="unicode"))

    def _add_options(self) -> None:
        setup = self._setup
        step = setup.plant.period / setup.plant.substeps
        add(self.root, "compiler", angle="radian", inertiafromgeom="false")
        option = add(
            self.root,
            "option",
            timestep=step / math.ceil(step / FINE_STEP - 1e-9),
            gravity=setup.scenario.gravity,
            integrator="RK4",
            cone="elliptic",
            tolerance=1e-12,
        )
        add(option, "flag", filterparent="disable")
        default = add(self.root, "default")
        friction = setup.scenario.plant.contact_friction
        friction = CONTACT_FRICTION if friction is None else friction
        surface = {"solref": _SOFTNESS, "solimp": _FIRM, "condim": 3 if friction else 1}
        add(default, "geom", friction=friction, **surface)
        add(default, "pair", friction=[friction, friction], **surface)
        add(default, "equality", solref=_SOFTNESS, solimp=_RIGID)
        stops = {"solreflimit": _SOFTNESS, "solimplimit": _RIGID}
        add(default, "joint", solreffriction=_SOFTNESS, solimpfriction=_RIGID, **stops)
        add(default, "site", group=4)

    def _add_actuators(self) -> None:
        """One for each of ``command_names`` but the passive joints, in that order."""
        robot = self._setup.plant.system.robot
        structure = self._setup.plant.system.structure
        tree = robot.tree
        names = iter(structure.command_names)

        def motor(name: str, least: float, most: float, **attributes: object) -> None:
            limits = [least, most] if 0 < most < math.inf else None
            own = self._names.new("actuator", name)
            add(section(self.root, "actuator"), "motor", name=own, ctrlrange=limits, **attributes)

        for joint, limits in enumerate(tree.limits):
            name = next(names)
            if joint not in tree.passive:
                motor(name, -limits.effort, limits.effort, joint=self.bodies.joints[joint])
        if structure.base_wrench:
            site = self._site(robot.description.root)
            thrust = (self._setup.stage.robot_section.base_thrust or BaseThrust()).limits
            for axis in tree.base.free:
                most = thrust[axis // 3]
                motor(next(names), -most, most, site=site, gear=np.eye(6)[axis])
        for link, thruster in robot.thrusters.items():
            motor(next(names), 0, 1, site=self._site(link), gear=thruster.force * np.eye(6)[0])

    def _site(self, link: str) -> str:
        name = self._names.new("site", link)
        add(self.bodies.links[ROBOT, link], "site", name=name)
        return name
