"""An IEC 60870-5-104 client that turns an outstation's data into events.

Data runs one way: `link` receives, `frames` decodes, `feed` keeps the latest state of everything
in the `address_map`, and `publisher` sends what changed.
"""
