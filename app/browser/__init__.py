"""The browser page: `serve` runs it as a site, and `page` shows it in Jupyter."""

from bruchid.abm.lazy import on_demand

_HOMES = {"page": "notebook", "serve": "server"}
__all__ = list(_HOMES)
__getattr__ = on_demand(__name__, _HOMES)
