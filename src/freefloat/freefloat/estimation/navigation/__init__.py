"""One extended Kalman filter for the base, the bodies that cameras see, and the sensors' biases."""
