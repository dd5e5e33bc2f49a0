format: 1
description: The small servicer captures a satellite of 24 kg, with the standard sensors
extends: parts/small_capture.yaml
duration: 200

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/satellite.urdf.xacro
    xacro: {size: small}
    initial:
      position: [0.15, 1.97, 0.4]
      rpy: [0, -10 deg, -100 deg]
      angular_velocity: [0.5 deg/s, 0.5 deg/s, 4.5 deg/s]
