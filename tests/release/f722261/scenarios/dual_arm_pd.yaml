extends: dual_arm_quintic
description: PD at each joint, on encoder counts alone and against joint friction
duration: 12
control_rate: 100

plant:
  step: 0.002
  friction:
    left_shoulder: 0.04
    left_elbow: 0.02
    left_wrist: 0.02
    right_shoulder: 0.06
    right_elbow: 0.04
    right_wrist: 0.04

sensors:
  encoder_step: 0.005 deg

task:
  controller:
    law: pd
    kp: {all: 12, wheel: 60}
    kd: {all: 0.5, wheel: 40}
    abort_error: {position: 0.05, orientation: 10 deg}
