format: 1
description: The medium servicer captures a satellite of 120 kg, with one of seven joints seized
scenario: benchmark/medium_light_standard
runs: 4
seed: 1029

set:
  plant.failures.joint: {actuator: shoulder_y, mode: stuck, at: 2}

vary:
  bodies.target.initial.rpy.0: {kind: uniform, low: -15 deg, high: 15 deg}
  bodies.target.initial.rpy.1: {kind: uniform, low: -15 deg, high: 15 deg}
  bodies.target.initial.rpy.2: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.angular_velocity.0: {kind: uniform, low: -1 deg/s, high: 1 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, low: -1 deg/s, high: 1 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, low: 3.5 deg/s, high: 5.5 deg/s}
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.mass_scale.base_link: {kind: uniform, low: 0.9, high: 1.1}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}
  plant.failures.joint.actuator: {kind: choice, names: [shoulder_z, shoulder_y, wrist_z, wrist_y]}
