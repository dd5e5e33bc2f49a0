# The medium servicer's gripper and its standard camera.
extends: [medium.yaml, capture.yaml]

constraints:
  grasp:
    envelope: &envelope {position: 0.02, orientation: 2 deg, speed: 0.01}

sensors:
  camera: {body: target, rate: 10, latency: 0.1, position: 0.005, orientation: 0.5 deg}

task:
  tolerance: *envelope
  # The rest is for the built-in guidance alone, and is not judged.
  time: {least: 10, most: 26}
  stop_time: 8
  clearance: {margin: 0.05}
  guidance: {standoff: 0.15}
