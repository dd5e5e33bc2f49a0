format: 1
description: Position control along a trapezoidal line
duration: 3.5
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf
  base: floating

initial:
  joints: {shoulder_x: 45 deg, elbow: -90 deg}

task:
  kind: workspace
  frame: end_effector
  reference:
    kind: trapezoid
    acceleration: [0.2, 0.2, 0.2]
    push: 0.65
    ramp: 0.1
    cruise: 0.75
  controller:
    law: position
    kp: 48
    ki: 64
    kd: 12
    # The published rule. Its threshold, the root of 10, fits this robot only.
    singularity: {rule: manipulability, threshold: 3.1622776601683795, damping: 200}
