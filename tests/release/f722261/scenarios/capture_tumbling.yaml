format: 1
description: The servicer meets a tumbling satellite's grapple fixture, grips it and stops it
duration: 35
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf
  base: floating

initial:
  joints: {shoulder_x: 75 deg, elbow: -140 deg}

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

task:
  kind: capture
  grip: grasp
  time: {least: 8, most: 26}
  stop_time: 8
  objective: {acceleration: 1, reaction: 0.01, time: 0.001}
  clearance: {margin: 0.05}
