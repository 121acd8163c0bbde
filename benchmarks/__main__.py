"""`make bench`: run every bench_*.py here, or those named, and rewrite its table in the book."""

import importlib
import os
import platform
import sys
from pathlib import Path

HERE = Path(__file__).parent
BOOK = HERE.parent / "book"


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cpu = models[0] if models else platform.machine()
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def rewrite(page, name, text):
    """Put the text between this benchmark's two marks on the page."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = page.read_text(encoding="utf-8").split(opening)
    _, after = rest.split(closing)
    page.write_text(f"{before}{opening}\n\n{text}\n{closing}{after}", encoding="utf-8")


if __name__ == "__main__":
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    for name in sys.argv[1:] or known:
        if name not in known:
            sys.exit(f"No benchmark is called {name!r}; choose from {', '.join(known)}.")
        module = importlib.import_module(f"benchmarks.bench_{name}")
        text = f"{module.run()}\n\nMeasured by `make bench ONLY={name}` on {machine()}.\n"
        print(f"\n## {name}\n\n{text}", flush=True)
        rewrite(BOOK / getattr(module, "PAGE", "benchmarks.md"), name, text)
