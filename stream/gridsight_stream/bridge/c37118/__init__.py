"""IEEE C37.118 over TCP. It asks for the configuration and the data stream, and nothing else."""
