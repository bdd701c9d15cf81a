"""The intermediate representation: expressions, their operations, statements and the builder."""
