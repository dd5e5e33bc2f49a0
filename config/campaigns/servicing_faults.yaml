format: 1
description: The whole mission, with any one valve stuck open from any moment before the grip
scenario: servicing_mission
runs: 100
seed: 1

set:
  plant.failures.valve: {actuator: thruster_py1, mode: stuck, at: 120}

vary:
  plant.failures.valve.actuator:
    kind: choice
    names: [thruster_px1, thruster_px2, thruster_px3, thruster_px4,
            thruster_nx1, thruster_nx2, thruster_nx3, thruster_nx4,
            thruster_py1, thruster_py2, thruster_ny1, thruster_ny2,
            thruster_pz1, thruster_pz2, thruster_nz1, thruster_nz2]
  plant.failures.valve.at: {kind: uniform, low: 0, high: 265}  # With no fault it seldom grips sooner.

require:
  false_alarms: {at_most: 0}
  fault_delay_s: {at_most: 5}
