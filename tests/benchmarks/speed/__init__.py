"""How fast the service is, beside the floor and its peers: see docs/speed.md."""
