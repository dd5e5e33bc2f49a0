# The goal of every capture: grip the fixture, and stop the target relative to the base.
format: 1

initial:
  joints: {shoulder_x: 85 deg, elbow: -160 deg}

constraints:
  grasp:
    kind: grip
    a: {link: hand}
    b: {body: target, link: grasp_point}

task:
  kind: capture
  grip: grasp

require:
  final_relative_rate_radps: {at_most: 0.002}
