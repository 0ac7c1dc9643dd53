"""Linux routers: the integers that the kernel gets, the commands, and the agent that runs them."""
