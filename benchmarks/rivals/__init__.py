"""The methods that the paper compares itself with, and its own floating-point sweeps."""
