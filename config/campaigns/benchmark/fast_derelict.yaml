format: 1
description: The medium servicer captures a spent stage that tumbles at 7.5°/s
scenario: benchmark/medium_derelict_standard
runs: 4
seed: 1028

set:
  bodies.target.initial.angular_velocity: [1 deg/s, 5.25 deg/s, 5.25 deg/s]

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
