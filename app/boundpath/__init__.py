"""Boundpath: admit flows with a worst-case delay guarantee.

The public Python surface is `boundpath.client` and `boundpath.plugin`. All else may change.
"""

from importlib.metadata import PackageNotFoundError, version

try:
    __version__, is_agent_only = version("boundpath"), False
except PackageNotFoundError:
    __version__, is_agent_only = version("boundpath-agent"), True
__all__ = ["__version__"]
