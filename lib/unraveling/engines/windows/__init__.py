"""Local windows, the estimator behind `Windowed`. The method is in `estimate.py`."""
