format: 1
extends: ../testbed/perseus.yaml
description: PERSEUS pushes its air-bearing vehicle off a rail
duration: 6
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/perseus.urdf
  base: planar

# The vehicle is placed so that the gripper touches the rail.
initial:
  joints: {joint1: 45 deg, joint2: -90 deg, joint3: 45 deg}

constraints:
  rail:
    kind: contact
    a: {link: gripper}
    b: {body: world, rpy: [0, 0, 180 deg]}
  # It stays open unless task.release or a trajectory file closes it.
  hold:
    kind: grip
    a: {link: gripper}
    b: {body: world}

obstacles:
  rail: {shape: box, size: [0.04, 0.8, 0.05], position: [0.02, 0, 0]}

task:
  kind: hop
  frame: gripper
  waypoints:
    - joints: {joint1: 0, joint2: 0, joint3: 0}
  time: 2
  profile: quintic
  max_force: 40  # A servo's greatest radial load.

baselines:
  stop and go: {task.profile: stop_and_go}
