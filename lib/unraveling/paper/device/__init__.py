"""IBM's kicked Ising experiment on 127 qubits (Kim et al., Nature 618, 500), and our simulation of it."""
