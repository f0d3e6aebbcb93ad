"""IEC 60870-5-104. The only request ever sent is a general interrogation."""
