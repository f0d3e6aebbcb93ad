"""MATPOWER cases, as `.m` text, as `.mat` files or as arrays."""
