extends: workspace_line
description: Full-pose control along a trapezoid in position and orientation

initial:
  joints: {shoulder_x: 60 deg}

task:
  reference:
    angular_acceleration: [0.09, 0.09, 0.09]
  controller: {law: pose, kp: 60, ki: 10, kd: 15}
