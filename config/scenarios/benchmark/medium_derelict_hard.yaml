format: 1
description: The medium servicer captures a spent stage of 2500 kg, with the hard sensors
extends: [medium_derelict_standard.yaml, parts/medium_hard.yaml]

bodies:
  target:
    plant:
      misplaced: [{links: [grasp_point], position: [0.03, 0, 0]}]
