format: 1
description: The two-link arm's move that puts the least moment on its shoulder, ending at rest
duration: 5
control_rate: 1000

robot:
  urdf: package://freefloat_bringup/urdf/two_link.urdf
  base: planar
  limits:
    all: {effort: 3}

initial:
  joints: {shoulder: 0.53, elbow: 0.778}

task:
  kind: optimal
  time: 4
  goal:
    joints: {shoulder: 0.615, elbow: -0.326}
  objective: {reaction: 1}
  # The published problem uses all of the torque. With none left for feedback, the loop must be fast.
  solver: {reserve: 0.0005}
