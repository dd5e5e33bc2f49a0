extends: dual_arm_quintic
description: The modified Lyapunov law follows the quintic with no reference torques
duration: 40

task:
  controller: {law: modified}
