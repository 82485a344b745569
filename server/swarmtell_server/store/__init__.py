"""Studies in Redis: the key layout, the versioned encoding and the one commit script."""
