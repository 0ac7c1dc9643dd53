"""Move what the routers hold toward the target, in steps that each pass the exact check.

`entries` says what each node must hold for a flow, and `installation` how far it has come.
`moves` and `overlap` find its next step. `stepping` takes steps, and `ordering` chooses their order.
"""
