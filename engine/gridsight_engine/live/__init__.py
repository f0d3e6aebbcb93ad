"""One grid kept up to date: its answers, its doubts and its stored state."""
