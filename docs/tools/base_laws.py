"""Prints the table of the base's two laws in guides/control.md. It takes a few minutes."""

import warnings
from typing import Any

import numpy as np

import freefloat

FIRST_SEED = 100
NOISE = {
    "sensors.base_position": 1e-3,
    "sensors.base_orientation": 1e-3,
    "sensors.base_linear_velocity": 1e-3,
    "sensors.base_angular_velocity": 2e-4,
    "sensors.delay": 0.02,
}


def valves(scenario: str, **changes: float) -> dict[str, Any]:
    thrusters = freefloat.Simulation(scenario).robot.thrusters.items()
    own = {n: {"force": x.force, "min_on": x.min_on, "isp": x.isp} for n, x in thrusters}
    return {"robot.roles": {n: {"role": "thruster"} | x | changes for n, x in own.items()}}


def cell(scenario: str, changes: dict[str, Any], seeds: int) -> str:
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        run = freefloat.simulate(scenario, NOISE | changes | {"sensors.seed": seed})
        if "solves failed" in run.reason:
            raise RuntimeError(run.reason)
        error = np.sqrt(np.mean(np.sum(run.signals["transfer_error"] ** 2, axis=1)))
        fuel = run.metrics["fuel_kg"] / run.metrics["planned_fuel_kg"]
        rows.append((run.outcome == "succeeded", fuel, 1e3 * error))
    share, fuel, error = np.mean(rows, axis=0)
    return f"{fuel:.2f} | {error:.1f} mm | {share * seeds:.0f} of {seeds}"


def main() -> None:
    warnings.simplefilter("ignore")
    atmos = {"testbed": None}
    long = atmos | valves("table_mpc", min_on=0.1)
    wide = {"task.tolerance": {"position": 0.15, "speed": 0.02, "orientation": 0.3}}
    damaged = {"plant.mass_scale.base_link": 1.3, "plant.failures.thruster_ny2": {"at": 0}}
    cases = {
        "REACSA: `table_flyer`, held until 120 s": ("table_flyer", {"duration": 120}, 20),
        "ATMOS: `table_mpc`, with no table": ("table_mpc", atmos, 20),
        "With pulses of 0.1 s": ("table_mpc", long, 20),
        "And tolerances of 0.15 m, 0.02 m/s and 0.3 rad": ("table_mpc", long | wide, 20),
        "The servicer: `rendezvous`": ("rendezvous", {}, 5),
        "30% heavier, with a dead valve": ("rendezvous", damaged, 5),
        "On 22 N valves": ("rendezvous", valves("rendezvous", force=22), 5),
    }
    for name, (scenario, changes, seeds) in cases.items():
        cells = (
            cell(scenario, changes | {"task.controller.law": x}, seeds) for x in ("pid", "mpc")
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
