"""The questions that can be asked of a model. `registry` lists them."""
