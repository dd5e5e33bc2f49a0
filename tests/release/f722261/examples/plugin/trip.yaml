extends: workspace_pose
duration: 3.5
task: {kind: there_and_back, offset: [0.1, 0, 0], time: 1.5}
