"""From syntax trees to equations."""
