format: 1
description: The capture with jaws, with the target's masses up to 30% off and its spin up to 20% off
scenario: capture_jaws
runs: 100
seed: 1

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.7, high: 1.3}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.4 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.9 deg/s}
  plant.contact_friction: {kind: uniform, low: 0.5, high: 1.0}

rank_by: peak_contact_force_n
