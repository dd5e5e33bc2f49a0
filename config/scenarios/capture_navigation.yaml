format: 1
description: The capture on geared joints, by a gyro, a star tracker and two biased cameras
extends: capture_camera

robot:
  drives:
    shoulder_z: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    shoulder_y: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    shoulder_x: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    elbow: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    wrist_z: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    wrist_y: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}
    wrist_x: {rotor_inertia: 0.8, stiffness: 2e4, damping: 5}

plant:
  friction: {shoulder_z: 0.25, shoulder_y: 0.25, shoulder_x: 0.25, elbow: 0.25, wrist_z: 0.25, wrist_y: 0.25, wrist_x: 0.25}

bodies:
  target:
    plant:
      misplaced:
        - {links: [fixture, grasp_point], position: [0.0212, 0, 0.0212]}

sensors:
  base_position: 1  # As from a satellite receiver.
  base_linear_velocity: 0.05
  gyro: {noise_density: 4.4e-5, bias: 5e-5, bias_walk: 1e-7}
  star_tracker: {rate: 5, orientation: 1e-4, latency: 0.1}
  camera: null
  cameras:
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
      sees: fixture
      mount: {link: end_effector, position: [0, -0.1, 0.08], axis: [0, 1, 0]}
      field_of_view: 70 deg
      range: [0.05, 1.5]
      rate: 20
      latency: 0.05
      position: 0.001
      orientation: 0.3 deg
