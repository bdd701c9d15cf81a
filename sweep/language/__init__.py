"""The model language: text, to tokens, to syntax trees, to equations. Text is never executed."""
