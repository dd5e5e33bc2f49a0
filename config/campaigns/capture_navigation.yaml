format: 1
description: The capture with the hard sensors, wrong masses, spin and friction, and the fixture 30 mm off
scenario: capture_navigation
runs: 25  # In each of four directions.
seed: 1

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.7, high: 1.3}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.9 deg/s}
  bodies.target.plant.misplaced.0.position.0: {kind: sweep, values: [-0.0212, 0.0212]}
  bodies.target.plant.misplaced.0.position.2: {kind: sweep, values: [-0.0212, 0.0212]}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}

require:
  grasp_position_error_m: {at_most: 0.01}
  grasp_orientation_error_rad: {at_most: 2 deg}
  grasp_speed_mps: {at_most: 0.01}
