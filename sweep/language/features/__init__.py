"""One pass for each feature of the language."""
