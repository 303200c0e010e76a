"""The local-adaptation model's part of this layer."""
