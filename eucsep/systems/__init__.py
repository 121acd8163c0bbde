"""From a linear system to an observation scheme (§3.1, §4.1 and §4.2 of the paper)."""
