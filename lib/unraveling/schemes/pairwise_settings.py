"""The settings of the heuristic's pairwise rotations, which their plain and their compiled form share."""

SWEEPS = 4  # through all pairs of operators
POWER = 16  # steps towards each pair's best rotation
GRID = 2**0.5 * 1e-6  # to which ρ is rounded: irrational, so that no simple ρ lies halfway
MIXING = 1e-5  # times d, added to each eigenvalue of ρ
RARE = 1e-6  # keeps the odds of an outcome that cannot happen above 0
LEAST_GAIN = 1e-14  # in purity, below which a pair hardly turns
SHIFT = 1e-3  # keeps a pair as it is where no rotation gains
