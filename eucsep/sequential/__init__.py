"""From an observation scheme and signal sets to one Detector (§3 and §4.3 of the paper)."""
