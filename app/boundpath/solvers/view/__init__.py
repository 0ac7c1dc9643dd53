"""A network as the solvers see it: what each link offers a new flow, and shortest paths.

An arc is a link with its delay and cost as functions of the new flow's rate. A neighbour is an
admitted flow that the new one could delay. The exact check uses none of this.
"""
