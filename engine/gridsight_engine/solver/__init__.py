"""The kernels that find the islands, and their Python face."""
