format: 1
extends: ../testbed/perseus.yaml
description: PERSEUS swings its vehicle about a handrail and lets go
duration: 6
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/perseus.urdf
  base: planar

# The vehicle is placed so that the handrail lies between the jaws.
constraints:
  hold:
    kind: grip
    a: {link: gripper, position: [-0.015, 0, 0]}
    b: {body: world}

obstacles:
  handrail: {shape: cylinder, size: [0.0125, 0.1], rpy: [90 deg, 0, 0]}

task:
  kind: hop
  frame: gripper
  waypoints:
    - joints: {joint1: 30 deg, joint2: 30 deg, joint3: 30 deg}
  # The published 1.5 s is for the arm alone. With the vehicle it takes twice the stall torque.
  time: 3
  release: 1.5
  max_force: 40  # A servo's greatest radial load.
  # To have the last waypoint, the time and the release found for you:
  # departure: {speed: 0.1, spin: -20 deg/s}

# Swinging the whole vehicle takes 1 A of the servos' 1.3.
testbed: {dynamixel: {max_current: 1.25}}
