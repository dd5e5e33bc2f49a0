format: 1
description: Envisat's capture from any attitude, with masses and spin up to 20% off
scenario: capture_envisat
runs: 100
seed: 1

vary:
  bodies.target.initial.rpy.0: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.rpy.1: {kind: uniform, low: -90 deg, high: 90 deg}
  bodies.target.initial.rpy.2: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.03 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.707 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.707 deg/s}
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.mass_scale.base_link: {kind: uniform, low: 0.8, high: 1.2}

require:
  grasp_position_error_m: {at_most: 0.02}
  final_stack_rate_radps: {at_most: 0.1 deg/s}
