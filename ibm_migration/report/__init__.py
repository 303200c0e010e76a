"""Figures and self-contained HTML reports. A model's module gives `plates(result)`."""
