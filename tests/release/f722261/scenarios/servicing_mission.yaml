format: 1
description: In orbit, the servicer closes on a tumbling satellite, captures it by camera, and stops it
duration: 450  # The capture may have to wait for a whole turn of the target.
control_rate: 50

robot:
  urdf: package://freefloat_bringup/urdf/servicer_wheels.urdf

initial:
  position: [0, -20, 0]
  linear_velocity: [0.0212, 0, 0]  # At rest in the Hill frame.
  joints: {shoulder_x: 85 deg, elbow: -160 deg}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_satellite.urdf
    initial:
      rpy: [0, -20 deg, -100 deg]
      angular_velocity: [0.5 deg/s, 0.5 deg/s, 3 deg/s]

constraints:
  grasp:
    kind: grip
    a: {link: end_effector}
    b: {body: target, link: grasp_point}

plant:
  orbit: {altitude: 700e3}
  step: 0.01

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
    - kind: coast
      name: acquire
      duration: 10
    - kind: rendezvous
      target: target
      hold_point: [-0.3, -4.2, -0.8]
      rpy: [0, 0, 0]
      keep_out: 4
      time: 150
      thrust_share: 0.7
      settle: 15
      # The target's centre of mass is known only as well as its URDF has it.
      tolerance: {position: 0.2, speed: 0.02}
    - kind: capture
      grip: grasp
      time: {least: 10, most: 26}
      stop_time: 8
      clearance: {margin: 0.05}
      tolerance: {position: 0.01, orientation: 2 deg, speed: 0.01}
      guidance: {observe: 4, attempts: 3}
    - kind: detumble
      name: detumble
    - kind: detumble
      name: hold
      identify: false
