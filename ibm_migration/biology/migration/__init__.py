"""`rules` holds the biology, and `state` what its fish and rivers carry."""
