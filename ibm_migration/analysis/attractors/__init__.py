"""This package detects attractors in a noisy yearly series, without knowing the model behind it.

Start with `detect_attractors` in `detector.py`. `stretches.py` defines its results, and
`cycle_fits.py` has the statistics that it uses.
"""

from ibm_migration.analysis.attractors.detector import detect_attractors
from ibm_migration.analysis.attractors.stretches import Detection, Stretch, Switch

__all__ = ["Detection", "Stretch", "Switch", "detect_attractors"]
