"""Results on disk: their names, their files and their folder."""
