"""The partial-migration model's part of this layer."""
