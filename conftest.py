"""Settings shared by the unit tests, the doctests and nbval."""

import os

import matplotlib
from hypothesis import settings

matplotlib.use("Agg")
os.environ.pop("TQDM_DISABLE", None)  # a test looks for the progress bar
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collectstart(collector):
    """Keep nbval to the rounded text of an output: images and raw floats vary between machines."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr", "application/vnd.eucsep.results+json")
