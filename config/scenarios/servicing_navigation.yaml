format: 1
description: The whole mission on geared joints, by a gyro, a star tracker and two biased cameras
extends: [capture_navigation, servicing_mission]
duration: 640  # The capture may come late, and weighing may take several swings.

# The mission outranks the capture, so its standard sensors are taken out again.
sensors: {base_position: 1, base_linear_velocity: 0.05, camera: null}

bodies:
  target:
    initial: {position: [0, 0, 0]}
