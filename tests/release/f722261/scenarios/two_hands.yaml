format: 1
description: Two seven-joint arms reach their own goals, and with no wheels keep the base from turning
duration: 12
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer_two_arms.urdf

initial:
  joints:
    left_shoulder_z: 30 deg
    left_shoulder_x: 45 deg
    left_elbow: -90 deg
    left_wrist_z: -30 deg
    right_shoulder_z: -30 deg
    right_shoulder_x: 45 deg
    right_elbow: -90 deg
    right_wrist_z: 30 deg

task:
  kind: whole_body
  goals:  # The tolerances leave room for noisy sensors.
    - frame: base_link
      axes: [rx, ry, rz]
      path_tolerance: {orientation: 0.1 deg}
    - frame: left_hand
      axes: [x, y, z]
      reference: {kind: goal, offset: [0.2, -0.1, 0.1], time: 10}
      path_tolerance: {position: 0.01}
    - frame: right_hand
      axes: [x, y, z]
      reference: {kind: goal, offset: [-0.1, -0.2, -0.1], time: 10}
      path_tolerance: {position: 0.01}

baselines:
  base left free:
    task.goals:
      - {frame: left_hand, axes: [x, y, z], reference: {kind: goal, offset: [0.2, -0.1, 0.1], time: 10}}
      - {frame: right_hand, axes: [x, y, z], reference: {kind: goal, offset: [-0.1, -0.2, -0.1], time: 10}}
