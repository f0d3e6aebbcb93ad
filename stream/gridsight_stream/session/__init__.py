"""One grid in its owner's hands: its pipeline, its incidents and its checkpoints."""
