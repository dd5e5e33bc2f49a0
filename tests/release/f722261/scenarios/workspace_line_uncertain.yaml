extends: workspace_line
description: The line move, with true masses up to 19% off the controller's

plant:
  masses:
    base_link: 228.91
    shoulder_1: 0.442
    shoulder_2: 0.408
    shoulder_3: 0.443
    upper_arm: 2.215
    forearm: 2.367
    wrist_1: 0.0881
    wrist_2: 0.119
    wrist_3: 0.0891
    end_effector: 0.585
