"""Two Mesa models that apply the same rules to the same fish: as agents, and as arrays."""
