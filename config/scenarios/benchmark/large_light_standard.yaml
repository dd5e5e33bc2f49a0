format: 1
description: The large servicer captures a satellite of 900 kg, with the standard sensors
extends: parts/large_capture.yaml
duration: 200

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/satellite.urdf.xacro
    xacro: {size: large}
    initial:
      position: [0.6, 7.88, 1.6]
      rpy: [0, -10 deg, -100 deg]
      angular_velocity: [0.5 deg/s, 0.5 deg/s, 4.5 deg/s]
