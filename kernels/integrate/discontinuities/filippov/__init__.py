"""Conditions on the states that make an ODE's right side jump, such as a harvest above a stock level.

`manifolds` holds them still through a step, `sliding` is the algebra of moving along one, and
`crossings` ends steps at them and decides what happens there.
"""
