format: 1
description: The hand moves 0.3 m in a straight line, while three spinning wheels hold the base still
duration: 12
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer_wheels.urdf

initial:
  joints: {shoulder_x: 45 deg, elbow: -90 deg}
  joint_rates: {wheel_x: 104.72, wheel_y: 104.72, wheel_z: 104.72}  # 1000 rpm

task:
  kind: whole_body
  goals:  # The tolerances leave room for noisy sensors.
    - frame: base_link
      axes: [rx, ry, rz]
      path_tolerance: {orientation: 0.1 deg}
    - frame: end_effector
      axes: [x, y, z]
      reference: {kind: goal, offset: [0, -0.3, 0], time: 10}
      path_tolerance: {position: 0.01}

baselines:
  base left free:
    task.goals:
      - {frame: end_effector, axes: [x, y, z], reference: {kind: goal, offset: [0, -0.3, 0], time: 10}}
