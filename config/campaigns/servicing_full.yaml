format: 1
description: The whole servicing with the hard sensors, wrong masses, spin and friction, and the fixture 30 mm off
scenario: servicing_full
runs: 5  # In each of four directions.
seed: 1

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.7, high: 1.3}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.1 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.1 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.6 deg/s}
  bodies.target.plant.misplaced.0.position.0: {kind: sweep, values: [-0.0212, 0.0212]}
  bodies.target.plant.misplaced.0.position.2: {kind: sweep, values: [-0.0212, 0.0212]}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}
