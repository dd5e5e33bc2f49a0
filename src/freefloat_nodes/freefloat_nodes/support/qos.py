"""Quality-of-service profiles."""

from rclpy.qos import DurabilityPolicy, QoSProfile


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for subscribers that join later. Plain subscribers can read it too."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


STREAM = latched(200)
"""For states and commands: nothing is lost while a peer is still being discovered."""
