"""The use cases, one to a module. Each is a function of a draft, which a transaction commits."""
