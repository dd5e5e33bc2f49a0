format: 1
description: The large servicer captures Envisat, with the standard sensors
extends: parts/large_capture.yaml
duration: 300

initial:
  position: [0, -30, 0]

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/derelict.urdf.xacro
    xacro: {size: large}
    initial:
      rpy: [0, 0, 0]
      angular_velocity: [-0.1489 deg/s, 3.535 deg/s, 3.535 deg/s]
