"""The objects of Qiskit and TeNPy as arrays and channels, and back. Each library loads on first use."""
