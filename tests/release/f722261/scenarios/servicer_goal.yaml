extends: workspace_pose_spinning
description: A goal pose reached from the spinning servicer's own velocity, with no transient

task:
  reference:
    kind: goal
    offset: [0.2168, 0.2168, 0.2168]
    turn: [0.0976, 0.0976, 0.0976]
    time: 3
