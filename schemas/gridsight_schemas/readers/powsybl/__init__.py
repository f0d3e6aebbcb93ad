"""CGMES, PSS/E RAW, XIIDM and UCTE, read through pypowsybl."""
