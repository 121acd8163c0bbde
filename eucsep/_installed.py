"""What is installed here: the book's sources, the optional extras, and their versions."""

import hashlib
import platform
from importlib import metadata, util
from pathlib import Path

VERSION = "0.1.0"
PACKAGE = Path(__file__).resolve().parent
# A wheel carries the book inside the package; in a checkout it lies beside it.
BOOK = PACKAGE / "_book" if (PACKAGE / "_book").is_dir() else PACKAGE.parent
_DEPENDENCIES = {"clarabel", "cvxpy", "numpy", "pandas", "papermill", "scipy", "statsmodels"}


def require(extra: str, *modules: str) -> None:
    """Raise an ImportError that names the extra, unless all these modules are installed."""
    for module in modules:
        if util.find_spec(module) is None:
            raise ImportError(
                f"{module} is missing; it comes with the '{extra}' extra, eucsep[{extra}]. "
                f"{_how_to_install(extra)}"
            )


def require_builder() -> None:
    """Raise an ImportError unless Jupyter Book 1 is installed, with what the book adds to it."""
    for package in list(metadata.distributions(name="jupyter-book"))[:1]:
        if not package.version.startswith("1."):
            raise ImportError(
                f"the book needs Jupyter Book 1, and version {package.version} would make no "
                f"pages. The 'book' extra replaces it. {_how_to_install('book')}"
            )
    require("book", "jupyter_book", "sphinx-mathjax-offline")


def _how_to_install(extra: str) -> str:
    wheel = f"./eucsep-{VERSION}-py3-none-any.whl[{extra}]"
    return f'In a clone, run: pip install ".[{extra}]"; beside the wheel: pip install "{wheel}"'


def library() -> str:
    """The library's version and a digest of its code and data, as they are on disk now."""
    digest = hashlib.sha256()
    for path in sorted([*PACKAGE.rglob("[!.]*.py"), *PACKAGE.glob("data/[!.]*.*")]):
        name = path.relative_to(PACKAGE).as_posix()
        if not name.startswith("_book/"):
            digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:16]}"


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that compute a chapter's results."""
    found = {
        name: package.version
        for name in sorted(_DEPENDENCIES)
        for package in list(metadata.distributions(name=name))[:1]
    }
    return {"python": platform.python_version(), **found}
