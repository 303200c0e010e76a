"""The life-span model's part of this layer."""
