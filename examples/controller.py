"""A controller in miniature: push a topology, admit a flow, and follow it through a link failure.

With a service running:  python examples/controller.py [URL]
"""

import os
import sys

from boundpath.client import Client, RejectedError

TOPOLOGY = {
    "scheduler": "wfq",
    "frame_overhead_bytes": 38,
    "min_frame_bytes": 84,
    "best_effort": True,
    "nodes": [{"id": "studio"}, {"id": "relay"}, {"id": "tower"}],
    "links": [
        {"id": "direct", "source": "studio", "target": "tower", "speed_bps": 1e9, "delay_s": 0.001},
        {"id": "west", "source": "studio", "target": "relay", "speed_bps": 1e9, "delay_s": 0.001},
        {"id": "east", "source": "relay", "target": "tower", "speed_bps": 1e9, "delay_s": 0.001},
    ],
}
VIDEO = {
    "id": "video",
    "source": "studio",
    "destination": "tower",
    "rate_bps": 2e7,
    "burst_bytes": 15000,
}


def program(event):
    """Here a real controller would set up its switches' queues."""
    for hop in event["old_hops"]:
        print(f"remove {event['flow']} from {hop['link']}")
    for hop in event["new_hops"]:
        print(f"give {event['flow']} {hop['reserved_bps'] / 1e6:.0f} Mbit/s on {hop['link']}")


def main(url="http://127.0.0.1:8000"):
    with Client(url, os.environ.get("BOUNDPATH_TOKEN")) as client:
        client.put_network("example", TOPOLOGY)
        events = client.events("example")
        try:
            client.admit("example", **VIDEO, deadline_s=0.001)
        except RejectedError as rejection:
            print(f"rejected: {rejection}")
            client.admit("example", **VIDEO, deadline_s=0.005)

        client.update_link("example", "direct", up=False)
        for event in events:
            if "new_hops" in event:
                program(event)
            if event["type"] == "flow_rerouted":
                break
        client.delete_network("example", force=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
