format: 1
description: The medium servicer captures a spent stage of 2500 kg, with the standard sensors and a valve stuck open
scenario: benchmark/medium_derelict_standard
runs: 4
seed: 1014

set:
  plant.failures.valve: {actuator: thruster_py1, mode: stuck, at: 15}

vary:
  bodies.target.initial.rpy.0: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.rpy.1: {kind: uniform, low: -90 deg, high: 90 deg}
  bodies.target.initial.rpy.2: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.1 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.56 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.56 deg/s}
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.mass_scale.base_link: {kind: uniform, low: 0.9, high: 1.1}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}
  plant.failures.valve.at: {kind: uniform, low: 5, high: 30}
  plant.failures.valve.actuator:
    kind: choice
    names: [thruster_px1, thruster_px2, thruster_py1, thruster_py2,
            thruster_py3, thruster_py4, thruster_pz1, thruster_pz2,
            thruster_nx1, thruster_nx2, thruster_ny1, thruster_ny2,
            thruster_ny3, thruster_ny4, thruster_nz1, thruster_nz2]
