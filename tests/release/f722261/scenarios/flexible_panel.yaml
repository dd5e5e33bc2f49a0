format: 1
description: A shaped move of the hand leaves the servicer's solar panel still
duration: 12
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer_panel.urdf

initial:
  joints: {shoulder_x: 45 deg, elbow: -90 deg}

task:
  kind: whole_body
  goals:
    - frame: end_effector
      axes: [x, y, z]
      reference: {kind: quintic, offset: [0, 0, 0.6], time: 3.5, shaping: true}
      tolerance: {position: 0.01}

baselines:
  quintic:
    task.goals.0.reference.shaping: false
