"""This paper alone: its models, its published values and its figures."""
