"""Finding equilibria: Newton's method from many starts, for every point of a grid."""
