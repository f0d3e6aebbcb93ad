"""OPC UA. A subscription gives the changes, and a read of every node is the interrogation."""
