extends: dual_arm_quintic
description: The Lyapunov point law pulls the bar straight to its goal, and the body swings
duration: 40

task:
  controller: {law: point}
  # As published, the left arm folds through itself.
  clearance: {enforce: false}
  # The bar is still swinging at 40 s.
  tolerance: {position: 0.03, orientation: 3 deg}
