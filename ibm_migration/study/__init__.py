"""Replicates and sweeps: running them, storing them and resuming them."""
