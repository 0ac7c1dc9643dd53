"""How a flow is known on a router, and an LSP in the service."""

import hashlib
import re
from collections.abc import Mapping

OURS, BACKUP = "bp-", ".backup"
"""What the name of each LSP that we initiate begins with, and what that of a backup ends with."""
ROUTER, LSP, DEMAND, COLOUR = "pcep_router", "pcep_lsp", "pcep_demand", "color"
"""Labels of flows. Those of a router's own LSP have the first three."""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def lsp_name(flow: str, is_backup: bool) -> str:
    """Routers limit a name's length and its marks. No plain name has a dot, so no two flows share one."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", flow)[:36]
    return OURS + (plain if plain == flow else f"{plain}.{digest(flow)}") + BACKUP * is_backup


def colour_of(flow: str, labels: Mapping[str, str], is_backup: bool) -> int:
    """Its label `color`, or else one that follows from its id. A backup has the next number."""
    if (stated := labels.get(COLOUR)) is None:
        return 2**30 + 2 * (int(digest(flow), 16) % 2**29) + is_backup
    if not (re.fullmatch("[0-9]{1,10}", stated) and 0 < int(stated) < 2**32 - 1):
        raise ValueError(f"its label {COLOUR} should be a number from 1 to {2**32 - 2}")
    return int(stated) + is_backup
