format: 1
description: The medium servicer captures a satellite of 120 kg, with the hard sensors
extends: [medium_light_standard.yaml, parts/medium_hard.yaml]

bodies:
  target:
    plant:
      misplaced: [{links: [grasp_point], position: [-0.0212, 0, 0.0212]}]
