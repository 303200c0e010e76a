"""The salmonid model's part of this layer."""
