extends: workspace_pose_uncertain
description: The pose move, with a spinning base and uncertain masses

initial:
  angular_velocity: [0, 0, 0.2]
