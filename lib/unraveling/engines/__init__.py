"""Ways to hold the state. Each loads its compiled code and its libraries when a run starts."""
