"""What pypowsybl does not carry over from PSS/E files, read from their text."""
