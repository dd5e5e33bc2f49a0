"""What ``mate`` and ``demate`` share: their keys, their controller and their straight stretch."""
