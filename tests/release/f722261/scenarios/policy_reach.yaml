format: 1
description: A trained policy reaches a drifting, spinning grasp pose, in orbit
duration: 8
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf
  base: floating

initial:
  joints: {shoulder_x: 60 deg, elbow: -90 deg}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/grasp_marker.urdf
    initial:
      position: [0.7, 3.3, 1.5]
      rpy: [-20 deg, 5 deg, 10 deg]
      linear_velocity: [0.01, 0.02, -0.02]
      angular_velocity: [1 deg/s, 0, -1 deg/s]

plant:
  orbit:
    altitude: 700e3
    drag: {density: 1e-13, area: 1.5, center: [0, 0, 0.05]}
    solar_pressure: {area: 1.5, center: [0, 0, 0.05]}

task:
  kind: policy
  policy: package://freefloat_bringup/config/policies/policy_reach.json
  frame: end_effector
  tolerance: {position: 0.02, orientation: 5 deg}
  # What 'freefloat learn policy_reach' draws its episodes from.
  training:
    steps: 120000
    targets: {distance: [0.3, 0.8], turn: 20 deg, speed: 0.04, spin: 2 deg/s}
    spheres: {count: 1, radius: 0.08}
    mass_error: 0.1
    joint_spread: 5 deg
