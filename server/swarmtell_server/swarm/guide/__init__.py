"""What `auto` adds to a swarm: a learned shape to draw from, a model, and scouts."""

from .flock import GuidedFlock

__all__ = ["GuidedFlock"]
