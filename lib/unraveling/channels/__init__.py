"""Local operators, and quantum channels as sets of Kraus operators."""
