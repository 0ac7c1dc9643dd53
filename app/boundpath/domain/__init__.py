"""Networks, flows, the delay formulas and the exact check. Bits, seconds and bit/s throughout.

To follow the argument for the guarantee, read in this order:

1. `topology` and `flow`: what is stated. `effective_link` and `traffic`: the same on the wire.
2. `flow_delay`, where each flow has a queue, or `class_delay`, where they share a few: the bounds.
3. `state` and `check`: the one way from a state to the next. `flow_check` and `class_check` apply
   the bounds for it, and `placement_faults` and `constraints` the rest.

`bulk_delay` and `least_budgets` restate the bounds over arrays, for speed.

Numbers in brackets are equations of Frangioni, Galli and Stea, "Delay-constrained Routing
Problems: Accurate Scheduling Models and Admission Control".
"""
