format: 1
description: The servicer captures a tumbling satellite that it knows only through a noisy camera
duration: 80
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf
  base: floating

initial:
  joints: {shoulder_x: 85 deg, elbow: -160 deg}  # Out of the wings' sweep: the spin is not yet known.

plant:
  step: 0.01

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_satellite.urdf
    initial:
      position: [0.3, 3.94, 0.8]
      rpy: [0, -20 deg, -100 deg]
      angular_velocity: [2 deg/s, 2 deg/s, 4.5 deg/s]

constraints:
  grasp:
    kind: grip
    a: {link: end_effector}
    b: {body: target, link: grasp_point}

sensors:
  joint_position: 2e-5
  joint_rate: 2e-4
  base_position: 1e-3
  base_orientation: 1e-3
  base_linear_velocity: 1e-3
  base_angular_velocity: 2e-4
  delay: 0.02
  camera: {body: target, rate: 10, latency: 0.1, position: 0.005, orientation: 0.5 deg, dropouts: [[20, 22]]}

task:
  kind: capture
  grip: grasp
  time: {least: 10, most: 26}
  stop_time: 8
  clearance: {margin: 0.05}
  tolerance: {position: 0.01, orientation: 2 deg, speed: 0.01}
  guidance: {attempts: 3}
