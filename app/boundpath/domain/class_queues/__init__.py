"""The delay and backlog bounds where flows share a few class queues.

`delay` states the bounds for one link. `sums` holds all that they need to know of the legs, and
`bulk_delay` computes them from that for all queues at once. `least_budgets` finds budgets that
hold, and `queues` is the whole of it as a part of a state.
"""
