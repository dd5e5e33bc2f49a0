format: 1
extends: ../testbed/table_servicer.yaml
description: On an air-bearing table, a vehicle approaches on its valves, captures a spinning one, and stops it
duration: 75

initial:
  position: [-0.6, -0.2, 0]

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/table_target.urdf
    base: planar
    initial:
      position: [0.84, 0, 0]
      rpy: [0, 0, -150 deg]
      angular_velocity: [0, 0, 5 deg/s]

constraints:
  grasp:
    kind: grip
    a: {link: hand}
    b: {body: target, link: handle}

task:
  kind: sequence
  steps:
    - kind: rendezvous
      target: target
      hold_point: [-0.84, 0, 0]
      rpy: [0, 0, 0]
      time: 14
      settle: 4
      thrust_share: 0.7
      controller: {bandwidth: 0.6, attitude_bandwidth: 1.2}
      tolerance: {position: 0.02, speed: 0.01}
    - kind: capture
      grip: grasp
      time: {least: 6, most: 14}
      stop_time: 5
      # On servos the hand rattles in the backlash, at about 5 mm/s.
      tolerance: {position: 0.01, orientation: 2 deg, speed: 0.015}
      guidance: {observe: 1, standoff: 0.05, servo_time: 3}
    - kind: detumble
      identify: false
      pure_torque: true
      tolerance: {rate: 0.5 deg/s}
