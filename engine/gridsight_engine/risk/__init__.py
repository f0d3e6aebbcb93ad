"""Questions asked of a second engine: critical points and devices, repairs, what-if and explain."""
