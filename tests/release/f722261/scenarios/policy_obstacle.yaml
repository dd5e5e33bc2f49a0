extends: policy_reach
description: The trained policy steers round a ball that lies on the straight way to its target

obstacles:
  ball: {shape: sphere, size: [0.08], position: [0.45, 3.33, 1.37]}
