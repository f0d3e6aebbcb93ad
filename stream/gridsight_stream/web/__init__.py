"""The HTTP listener of the service and the bridge, and who may use it."""
