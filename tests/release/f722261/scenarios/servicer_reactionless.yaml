format: 1
description: The servicer moves its hand 0.3 m without turning its base
duration: 11
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf
  base: floating

initial:
  joints: {shoulder_x: 45 deg, elbow: -90 deg}

task:
  kind: optimal
  frame: end_effector
  time: 10
  goal:
    pose: {offset: [0, -0.3, 0]}
  objective: {peak_rotation: 1, acceleration: 0.0001}

baselines:
  straight line:
    task:
      kind: workspace
      frame: end_effector
      reference: {kind: quintic, offset: [0, -0.3, 0], time: 10}
      controller: {law: position}
