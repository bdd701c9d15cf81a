"""Growth when rare: the records `growth`, `R0`, `stable_structure` and `reproductive_value`."""
