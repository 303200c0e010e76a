"""Finding attractors in a noisy yearly series, from the series alone."""

from ibm_migration.analysis.attractors.detector import detect_attractors
from ibm_migration.analysis.attractors.stretches import Detection, Stretch, Switch

__all__ = ["Detection", "Stretch", "Switch", "detect_attractors"]
