format: 1
description: The servicer flies in with Envisat's tumble, grips it, and brings it to rest
extends: detumble_heavy
duration: 360

initial:
  position: [0, -30, 0]
  joints: {shoulder_x: 85 deg, elbow: -160 deg, wrist_x: 0}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/envisat_array.urdf.xacro

sensors:
  joint_position: 2e-5
  joint_rate: 2e-4
  base_position: 1e-3
  base_orientation: 1e-3
  base_linear_velocity: 1e-3
  base_angular_velocity: 2e-4
  delay: 0.02
  camera: {body: target, rate: 10, latency: 0.1, position: 0.005, orientation: 0.5 deg}

task:
  kind: sequence
  steps:
    - kind: capture
      grip: grasp
      time: {least: 10, most: 26}
      stop_time: 4
      clearance: {margin: 0.05}
      tolerance: {position: 0.02, orientation: 2 deg, speed: 0.01}
    - kind: detumble
      identify: false  # A swing of this arm hardly moves 8 tonnes.
      tolerance: {rate: 0.1 deg/s}
