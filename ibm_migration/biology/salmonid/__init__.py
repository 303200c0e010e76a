"""The whole fish. `rules` has its year, and `state` what its fish and rivers carry."""
