"""The generated stubs of `proto/swarmtell/v1`; `make proto` rewrites them."""
