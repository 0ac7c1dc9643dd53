"""Keep Python's collector out of the way."""

import gc


def relax_garbage_collector() -> None:
    """States hold no cycles, yet at 10,000 flows rescanning them took most of each admission."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
