"""What rules stand on, and no biologist need read: samplers, records and compiler glue."""
