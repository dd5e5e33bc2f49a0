extends: policy_reach
description: A trained policy meets a tumbling satellite's fixture, which is already near
duration: 5

initial:
  joints: {shoulder_x: 60 deg, elbow: -100 deg}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_satellite.urdf
    initial:
      position: [0.3, 3.9, 0.6]
      rpy: [-30 deg, 0, -25 deg]
      linear_velocity: [0, 0, 0]
      angular_velocity: [0, 2 deg/s, 5 deg/s]

task:
  policy: package://freefloat_bringup/config/policies/policy_fixture.json
  grasp: grasp_point
  training:
    start: package://freefloat_bringup/config/policies/policy_reach.json
    steps: 30000
    targets: {distance: [0.1, 0.5], turn: 25 deg, speed: 0.02, spin: 9 deg/s}
    spheres: {count: 0}
