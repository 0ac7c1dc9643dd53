"""Networks, flows, the delay formulas and the exact check. Bits, seconds and bit/s throughout.

To follow the argument for the guarantee, read in this order:

1. `network.topology` and `flows.request` hold what is stated. `network.effective_link` and
   `flows.traffic` hold the same as it is on the wire.
2. `flows.legs`: a flow holds one or more legs, and each leg has its own delay bound.
3. `flow_queues.delay` has the bounds where each flow has a queue. `class_queues.delay` has them
   where flows share a few.
4. `state` is a network with its flows, and `check.exact` is the one way from a state to the next.

`flow_queues.bulk_delay` and `class_queues.least_budgets` restate the bounds over arrays, for speed.

Numbers in brackets are equations of Frangioni, Galli and Stea, "Delay-constrained Routing
Problems: Accurate Scheduling Models and Admission Control".
"""
