"""What any long-running process needs: children, memory, limits and an HTTP server."""
