"""The choices of schemes as machine code. Each repeats a `kraus` method of `schemes/`."""
