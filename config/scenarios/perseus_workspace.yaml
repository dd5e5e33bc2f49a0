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
  controller: {mode: pose}
