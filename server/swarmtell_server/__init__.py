"""The swarmtell server. Nothing in it is public: start it with `swarmtell serve`."""
