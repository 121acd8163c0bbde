"""A reader's own series: read it, fit a model, monitor it."""
