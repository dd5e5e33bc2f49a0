format: 1
description: Capture, berth and stow, with the target's masses up to 30% off, its spin up to 20% off, and friction
scenario: berthing
runs: 100
seed: 1

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.7, high: 1.3}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.9 deg/s}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}
