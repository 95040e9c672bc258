"""What happens to the sites: gates and channels, layer by layer."""
