"""A bridge's configuration in IEEE's YANG modules for 802.1Q and 802.1CB.

`ports` names the ports, `streams` works out what the modules can say of each flow, and `document` writes it.
"""
