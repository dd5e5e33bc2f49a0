# The small servicer's hard sensors.
sensors:
  base_position: 1
  base_linear_velocity: 0.05
  gyro: {noise_density: 4.4e-5, bias: 5e-5, bias_walk: 1e-7}
  star_tracker: {rate: 5, orientation: 1e-4, latency: 0.1}
  camera: null
  cameras:
    mast:
      body: target
      mount: {position: [-0.2, 0.25, 0.4]}
      rate: 10
      latency: 0.1
      position: 0.0025
      position_per_m: 0.002
      orientation: 0.5 deg
      position_bias: 0.01
      orientation_bias: 1 deg
      correlation_time: 30
    wrist:
      body: target
      sees: marker
      mount: {link: hand, position: [0, -0.05, 0.04], axis: [0, 1, 0]}
      field_of_view: 70 deg
      range: [0.025, 0.75]
      rate: 20
      latency: 0.05
      position: 0.0005
      orientation: 0.3 deg
