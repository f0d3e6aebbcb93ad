"""What pypowsybl does not carry over from CGMES files, read from their XML."""
