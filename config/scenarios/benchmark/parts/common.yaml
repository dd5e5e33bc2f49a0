# What every problem of the benchmark shares. No file of the benchmark may change within a version.
format: 1
control_rate: 50
rest_rate: 0.02
collisions: fail

robot:
  urdf: package://freefloat_bringup/urdf/benchmark/servicer.urdf.xacro

plant:
  step: 0.02

sensors:
  joint_position: 2e-5
  joint_rate: 2e-4
  base_position: 1e-3
  base_orientation: 1e-3
  base_linear_velocity: 1e-3
  base_angular_velocity: 2e-4
  delay: 0.02
