"""The errors that tell a user what is wrong, and where."""
