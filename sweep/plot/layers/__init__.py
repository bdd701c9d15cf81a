"""Things that several kinds of plot draw."""
