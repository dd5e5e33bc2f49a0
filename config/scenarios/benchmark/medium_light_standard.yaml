format: 1
description: The medium servicer captures a satellite of 120 kg, with the standard sensors
extends: parts/medium_capture.yaml
duration: 200

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/satellite.urdf.xacro
    xacro: {size: medium}
    initial:
      position: [0.3, 3.94, 0.8]
      rpy: [0, -10 deg, -100 deg]
      angular_velocity: [0.5 deg/s, 0.5 deg/s, 4.5 deg/s]
