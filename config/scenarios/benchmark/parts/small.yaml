# The small servicer.
extends: common.yaml

robot:
  xacro: {size: small}
  drives:
    shoulder_z: &geared {rotor_inertia: 0.08}
    shoulder_y: *geared
    shoulder_x: *geared
    elbow: *geared
    wrist_z: *geared
    wrist_y: *geared
    wrist_x: *geared

loads:
  hand: {force: 100}
