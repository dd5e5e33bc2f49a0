extends: min_reaction
description: The same move with no optimiser, straight in joint space under transpose-Jacobian control

robot:
  limits:
    all: {effort: 5}  # The straight move needs more than the optimal one is allowed.

task:
  path: straight
  controller: {law: transpose_jacobian}

baselines:
  min_reaction:
    robot.limits.all.effort: 3
    task.path: optimal
    task.controller.law: computed_torque
