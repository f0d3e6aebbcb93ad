"""What a feed says: the events' JSON form, and how it is checked against a model."""
