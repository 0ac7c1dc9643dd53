"""Keep a network's topology as the routers advertise it. A feed is a client of the HTTP API."""
