# The large servicer.
extends: common.yaml

robot:
  xacro: {size: large}
  drives:
    shoulder_z: &geared {rotor_inertia: 12}
    shoulder_y: *geared
    shoulder_x: *geared
    elbow: *geared
    wrist_z: *geared
    wrist_y: *geared
    wrist_x: *geared

loads:
  hand: {force: 4000}
