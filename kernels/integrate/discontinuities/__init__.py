"""What interrupts a step: switches in time, thresholds in the rates, and events."""
