"""What every layer may use: errors, safe writing, number formats, processes and versions."""
