"""Small missions written on the spot, and an integrator that shares nothing with the product."""

import math

import numpy as np
from scipy.integrate import ode

from freefloat.inputs.documents import dump_document

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
HEADER = (
    "OBJECT_NAME,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,"
    "RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY"
)


def omm_row(name, altitude_km=700, node=100.0, anomaly=0.0, e=0.001, inclination=None):
    """Nearly Sun-synchronous, unless it is given an inclination."""
    axis = RADIUS + 1e3 * altitude_km
    inclination = inclination or math.degrees(math.acos(-((axis / 12352e3) ** 3.5)))
    motion = math.sqrt(MU / axis**3) * 86400 / math.tau
    return f"{name},2027-03-01T00:00:00,{motion},{e},{inclination},{node},40,{anomaly}"


def group(count=1, capabilities=("fix",), fuel=100):
    masses = {"dry_mass": 300, "fuel": fuel, "specific_impulse": 300}
    return {"count": count, "capabilities": list(capabilities), **masses}


def write_mission(folder, rows, **keys):
    (folder / "targets.csv").write_text("\n".join([HEADER, *rows]), encoding="utf-8")
    data = {
        "horizon_days": 8,
        "services": {"fix": {"days": 1}, "tow": {"days": 2}},
        "targets": [{"file": "targets.csv", "service": "fix"}],
        "fleet": {"crew": group(2)},
        "parking": {"altitude_km": 700, "node": "100 deg"},
    }
    (folder / "mission.yaml").write_text(dump_document(data | keys), encoding="utf-8")
    return folder / "mission.yaml"


def integrate(state, seconds, j2=J2):
    """Cowell's method, with adaptive steps."""

    def slope(_, values):
        x, y, z, vx, vy, vz = values.tolist()
        square = x * x + y * y + z * z
        central, bulge = -MU / square**1.5, -1.5 * j2 * MU * RADIUS**2 / square**2.5
        pull = central + bulge * (1 - 5 * z * z / square)
        return [vx, vy, vz, pull * x, pull * y, (pull + 2 * bulge) * z]

    solver = ode(slope).set_integrator("dop853", rtol=1e-12, atol=1e-6, nsteps=10**8)
    result = solver.set_initial_value(state).integrate(seconds)
    assert solver.successful()
    return np.array(result)


def fly_burns(state, burns):
    """From the first row of burns.csv to just after the last, with no correction on the way."""
    time = float(burns[0]["time_s"])
    for burn in burns:
        if (seconds := float(burn["time_s"]) - time) > 0:
            state, time = integrate(state, seconds), time + seconds
        normal = np.cross(state[:3], state[3:])
        axes = {"radial": state[:3], "along": np.cross(normal, state[:3]), "normal": normal}
        kick = sum(float(burn[f"{key}_m_s"]) * v / np.linalg.norm(v) for key, v in axes.items())
        state = np.concatenate([state[:3], state[3:] + kick])
    return state
