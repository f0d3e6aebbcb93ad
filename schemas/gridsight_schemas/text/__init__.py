"""Words that every layer needs for its errors and doubts."""
