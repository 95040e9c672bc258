"""Matrix product states and operators: the sweeps and truncations that both share, and each state."""
