"""Arms of rods, whose joints have Coulomb friction and damping."""

import numpy as np

from support.files import joint, link, write_urdf

AXES = ("0 0 1", "0 1 0", "0 1 0", "1 0 0", "0 1 0", "1 0 0")
LENGTHS = (0.1, 0.4, 0.3, 0.1, 0.1, 0.05)
START = (0.2, -0.6, 1.3, 0.3, 0.9, 0.1)
REACH = {"kind": "goal", "offset": [-0.04, 0.05, 0.03], "time": 3}
TASKS = {
    "workspace": {"kind": "workspace", "reference": REACH},
    "computed_torque": {"kind": "optimal", "time": 3, "goal": {"joints": {"j0": 0.4, "j2": 1.1}}},
}
TASKS["transpose_jacobian"] = TASKS["computed_torque"] | {
    "controller": {"law": "transpose_jacobian"}
}


def arm(path, masses, friction, damping):
    """Rods on a bus that weighs twice as much as all of them, with motors to match."""
    bus = 2 * sum(masses)
    parts, parent, at = [link("bus", bus, [bus / 10] * 3)], "bus", 0.3
    for index, mass in enumerate(masses):
        length, effort = LENGTHS[index], 5 + 2 * sum(masses[index:]) + 3 * friction[index]
        across = mass * (length**2 + 0.05**2) / 12
        parts.append(
            link(f"l{index}", mass, (mass * 0.05**2 / 6, across, across), f"{length / 2} 0 0")
        )
        extra = f'<limit lower="-2.5" upper="2.5" effort="{effort}" velocity="2"/>'
        extra += f'<dynamics friction="{friction[index]}" damping="{damping[index]}"/>'
        parts.append(
            joint(f"j{index}", parent, f"l{index}", "revolute", f"{at} 0 0", AXES[index], extra)
        )
        parent, at = f"l{index}", length
    parts += ['<link name="hand"/>', joint("tip", parent, "hand", "fixed", f"{at} 0 0")]
    return write_urdf(path, parts)


def rubbing_arm(folder, masses, friction, damping, task):
    """A scenario with a move of 3 s and a rest."""
    return {
        "duration": 6,
        "robot": {"urdf": str(arm(folder / "arm.urdf", masses, friction, damping))},
        "initial": {"joints": {f"j{index}": START[index] for index in range(len(masses))}},
        "task": TASKS[task],
    }


def random_arm(seed, joints):
    """Links of 0.05 to 500 kg, with losses that grow with what each joint carries."""
    random = np.random.default_rng(seed)
    masses = np.exp(random.uniform(np.log(0.05), np.log(500), joints))
    masses = np.sort(masses)[::-1] if seed % 2 else masses
    carried = np.cumsum(masses[::-1])[::-1]
    friction, damping = np.sqrt(carried) * 10 ** random.uniform([[-2], [-3]], 0, (2, joints))
    return masses.tolist(), friction.tolist(), damping.tolist()
