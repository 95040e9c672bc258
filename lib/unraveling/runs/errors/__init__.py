"""The reasons to doubt a result: its time step, its truncation and its rare jumps."""
