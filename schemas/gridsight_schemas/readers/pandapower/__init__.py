"""pandapower networks, from the JSON of `to_json` or from the object itself."""
