"""Which Fracell this is. Two checkouts can share a version number, so their code counts too."""

import hashlib
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import fracell
from fracell.library.plugins import GROUP


def _digest(package: Path) -> str:
    digest = hashlib.sha256()
    files = [*package.rglob("*.py"), *package.glob("library/fitted/*.json")]
    for name in sorted(file.relative_to(package).as_posix() for file in files):
        # No result depends on these, nor on the line ends that git gives a checkout on Windows.
        if not name.startswith(("gui/", "cli/")) and "/." not in f"/{name}":
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


# Read on import, because a worker keeps running its old code after an upgrade.
_CODE = _digest(Path(fracell.__file__).parent)


@cache
def _plugins() -> dict[str, str]:
    return dict(sorted((e.dist.name, e.dist.version) for e in entry_points(group=GROUP) if e.dist))


def versions() -> dict[str, str]:
    """Of Fracell and of each plug-in, by name."""
    return {"Fracell": f"{fracell.__version__} (code {_CODE})", **_plugins()}
