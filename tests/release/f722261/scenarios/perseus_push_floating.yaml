format: 1
extends: ../testbed/perseus.yaml
description: PERSEUS pushes off a second vehicle that floats too
duration: 6
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/perseus.urdf
  base: planar

# The vehicle is placed so that the gripper touches the other.
initial:
  joints: {joint1: 45 deg, joint2: -90 deg, joint3: 45 deg}

bodies:
  passive:
    urdf: package://freefloat_bringup/urdf/passive_vehicle.urdf
    base: planar
    initial: {position: [0.135, 0, 0]}

constraints:
  face:
    kind: contact
    a: {link: gripper}
    b: {body: passive, position: [-0.135, 0, 0], rpy: [0, 0, 180 deg]}
    extent: [0.135, 0.135, 0.135]

task:
  kind: hop
  frame: gripper
  waypoints:
    - joints: {joint1: 0, joint2: 0, joint3: 0}
  time: 2
  max_force: 40  # A servo's greatest radial load.
