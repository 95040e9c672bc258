"""The state vector's fast path: qubits, and schemes that offer compiled rules."""
