format: 1
description: The small servicer captures a dead satellite of 500 kg, with the standard sensors
extends: parts/small_capture.yaml
duration: 300

initial:
  position: [0, -8, 0]

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/derelict.urdf.xacro
    xacro: {size: small}
    initial:
      rpy: [0, 0, 0]
      angular_velocity: [0.6 deg/s, 0.6 deg/s, 3 deg/s]
