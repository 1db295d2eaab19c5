"""What the notebooks need beside the mathematics: a run's data and output files, and sliders."""

from bitree.notebook.run import Run
from bitree.notebook.sliders import explore, explore_models

__all__ = ["Run", "explore", "explore_models"]
