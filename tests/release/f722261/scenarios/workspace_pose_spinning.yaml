extends: workspace_pose
description: The pose move, with the base spinning at the start

initial:
  angular_velocity: [0, 0, 0.2]
