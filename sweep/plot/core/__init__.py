"""What all plots share: arguments, selection, panels, labels and colours."""
