"""Who computes which trajectory, and in how much memory and time."""
