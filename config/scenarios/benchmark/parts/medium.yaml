# The medium servicer.
extends: common.yaml

robot:
  xacro: {size: medium}
  drives:
    shoulder_z: &geared {rotor_inertia: 0.8}
    shoulder_y: *geared
    shoulder_x: *geared
    elbow: *geared
    wrist_z: *geared
    wrist_y: *geared
    wrist_x: *geared

loads:
  hand: {force: 500}
