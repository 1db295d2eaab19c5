"""The scorecard: each claim of the paper, checked by an experiment and given a verdict."""
