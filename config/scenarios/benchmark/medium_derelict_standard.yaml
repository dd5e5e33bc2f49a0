format: 1
description: The medium servicer captures a spent stage of 2500 kg, with the standard sensors
extends: parts/medium_capture.yaml
duration: 300

initial:
  position: [0, -14, 0]

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/derelict.urdf.xacro
    xacro: {size: medium}
    initial:
      rpy: [0, 0, 0]
      angular_velocity: [0.5 deg/s, 2.8 deg/s, 2.8 deg/s]
