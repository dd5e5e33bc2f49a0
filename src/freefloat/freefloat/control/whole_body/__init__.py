"""The hierarchy of servos, which solves for arms, wheels and thrust together."""
