"""Facts about expressions: what they vary with, and their derivatives, series and bounds."""
