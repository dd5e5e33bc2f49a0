extends: workspace_line
description: Position control past a singularity, within 50 N·m
# The thesis' robot has no shapes. With ours, this path takes the upper arm 0.42 m into the base.
collisions: warn

robot:
  limits:
    all: {effort: 50}

initial:
  rpy: [15 deg, 20 deg, -28 deg]
  joints: {shoulder_z: 90 deg, shoulder_y: 20 deg, shoulder_x: -25 deg, elbow: -60 deg}

task:
  reference:
    acceleration: [-0.4, -0.4, -0.4]
    push: 1.25
    ramp: 0
    cruise: 0.25
  # The path leaves the arm's reach, so the error is large by design.
  tolerance: {position: 0.4}
