format: 1
extends: ../testbed/perseus.yaml
description: PERSEUS moves its gripper along a line while its vehicle recoils
duration: 4
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/perseus.urdf
  base: planar

initial:
  position: [-0.5, 0, 0]
  joints: {joint1: 30 deg, joint2: -60 deg, joint3: 30 deg}

task:
  kind: workspace
  frame: gripper
  reference: {kind: quintic, offset: [-0.02, 0.05, 0], time: 3}
  # Gains and a tolerance for geared servos: an integral would hunt within their backlash.
  controller: {law: pose, kp: 25, kd: 10, ki: 0}
  tolerance: {position: 0.006, orientation: 0.04}
