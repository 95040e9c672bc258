"""Running trajectories, and what comes back."""
