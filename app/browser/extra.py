"""Whether the extra `browser` is installed."""

from importlib import metadata

from bruchid.abm.errors import InputError

_PACKAGES = ("solara", "solara-assets", "altair", "ipyvue", "ipyvuetify")


def missing_packages() -> list[str]:
    missing = []
    for package in _PACKAGES:
        try:
            metadata.version(package)
        except metadata.PackageNotFoundError:
            missing.append(package)
    return missing


def require_extra() -> None:
    if missing := missing_packages():
        raise InputError(
            f"the page needs the extra `browser`, and {missing[0]} is missing. "
            "In your clone of Bruchid, run: pip install '.[browser]'"
        )
