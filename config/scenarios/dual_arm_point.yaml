extends: dual_arm_quintic
description: The Lyapunov point law pulls the bar straight to its goal, and the body swings
duration: 40
control_rate: 500

task:
  controller: {law: point}
  # As published, the left arm folds through itself, and the bar is still swinging at 40 s.
  allow_collisions: true
  tolerance: {position: 0.03, orientation: 3 deg}
