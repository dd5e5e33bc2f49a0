# The large servicer's gripper and its standard camera.
extends: [large.yaml, capture.yaml]

constraints:
  grasp:
    envelope: &envelope {position: 0.04, orientation: 2 deg, speed: 0.02}

sensors:
  camera: {body: target, rate: 10, latency: 0.1, position: 0.01, orientation: 0.5 deg}

task:
  tolerance: *envelope
  # The rest is for the built-in guidance alone, and is not judged.
  time: {least: 10, most: 26}
  stop_time: 8
  clearance: {margin: 0.1}
  guidance: {standoff: 0.3}
