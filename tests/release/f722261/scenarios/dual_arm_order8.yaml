extends: dual_arm_quintic
description: The same straight path, timed by the polynomial of order 8 with least wheel impulse
control_rate: 100

task:
  reference: {order: 8, shape: shared, minimise: impulse}
