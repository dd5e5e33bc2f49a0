format: 1
description: Envisat's capture by a gyro, a star tracker and two biased cameras, with the fixture 30 mm off
scenario: capture_envisat
runs: 5  # In each of four directions.
seed: 1

set:
  bodies.target.plant.misplaced: [{links: [grasp_point], position: [0, 0.0212, 0.0212]}]
  sensors.base_position: 1
  sensors.base_linear_velocity: 0.05
  sensors.gyro: {noise_density: 4.4e-5, bias: 5e-5, bias_walk: 1e-7}
  sensors.star_tracker: {rate: 5, orientation: 1e-4, latency: 0.1}
  sensors.camera: null
  sensors.cameras:
    mast:
      body: target
      mount: {position: [-0.4, 0.5, 0.8]}
      rate: 10
      latency: 0.1
      position: 0.005
      position_per_m: 0.002
      orientation: 0.5 deg
      position_bias: 0.02
      orientation_bias: 1 deg
      correlation_time: 30
    wrist:
      body: target
      sees: marker
      mount: {link: end_effector, position: [0, -0.1, 0.08], axis: [0, 1, 0]}
      field_of_view: 70 deg
      range: [0.05, 1.5]
      rate: 20
      latency: 0.05
      position: 0.001
      orientation: 0.3 deg

vary:
  bodies.target.initial.rpy.0: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.rpy.1: {kind: uniform, low: -90 deg, high: 90 deg}
  bodies.target.initial.rpy.2: {kind: uniform, low: -180 deg, high: 180 deg}
  bodies.target.initial.angular_velocity.0: {kind: uniform, spread: 0.03 deg/s}
  bodies.target.initial.angular_velocity.1: {kind: uniform, spread: 0.707 deg/s}
  bodies.target.initial.angular_velocity.2: {kind: uniform, spread: 0.707 deg/s}
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.mass_scale.base_link: {kind: uniform, low: 0.8, high: 1.2}
  bodies.target.plant.misplaced.0.position.1: {kind: sweep, values: [-0.0212, 0.0212]}
  bodies.target.plant.misplaced.0.position.2: {kind: sweep, values: [-0.0212, 0.0212]}

require:
  grasp_position_error_m: {at_most: 0.02}
  final_stack_rate_radps: {at_most: 0.1 deg/s}
