format: 1
description: The capture by camera, against the target's spin and the camera's noise
scenario: capture_camera
runs: 100
seed: 1

vary:
  bodies.target.initial.angular_velocity.length: {kind: uniform, low: 2 deg/s, high: 20 deg/s}
  bodies.target.initial.angular_velocity.direction: {kind: direction, within: 25 deg}
  sensors.camera.position: {kind: log_uniform, low: 0.002, high: 0.03}

plot: [bodies.target.initial.angular_velocity.length, sensors.camera.position]
