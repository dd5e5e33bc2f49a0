# The medium servicer's hard sensors.
sensors:
  base_position: 1
  base_linear_velocity: 0.05
  gyro: {noise_density: 4.4e-5, bias: 5e-5, bias_walk: 1e-7}
  star_tracker: {rate: 5, orientation: 1e-4, latency: 0.1}
  camera: null
  cameras:
    mast:
      body: target
      mount: {position: [-0.4, 0.5, 0.8]}
      rate: 10
      latency: 0.1
      position: 0.005
      position_per_m: 0.002
      orientation: 0.5 deg
      position_bias: 0.02
      orientation_bias: 1 deg
      correlation_time: 30
    wrist:
      body: target
      sees: marker
      mount: {link: hand, position: [0, -0.1, 0.08], axis: [0, 1, 0]}
      field_of_view: 70 deg
      range: [0.05, 1.5]
      rate: 20
      latency: 0.05
      position: 0.001
      orientation: 0.3 deg
