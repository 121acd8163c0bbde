"""A Sphinx extension for what depends on where the book is published.

The pages offer the package's wheel, which each chapter's cell ``install`` links. The address in
``repository.url`` turns on the repository's link and the launch buttons, and gives the pages and
the downloaded notebooks a second way to install. If ``make pdf`` has run, the pages link that PDF.
"""

import json
import shutil
from pathlib import Path

import installing
from sphinx.application import Sphinx
from sphinx.config import Config

PDF = "eucsep.pdf"


def _filled(app: Sphinx, docname: str, text: str, wheel: str = "") -> str:
    """A page's source, with the ways to install that this build has."""
    url = app.config.html_theme_options.get("repository_url") or ""
    if str(app.env.doc2path(docname)).endswith(".ipynb"):
        notebook = json.loads(text)
        installing.instruct(notebook, url, wheel)
        return json.dumps(notebook, indent=1, ensure_ascii=False)
    sentence = f"Or install it from its repository: `%pip install git+{url}`."
    return text.replace("<!-- ADDRESS -->", sentence) if url else text


def _pdf(app: Sphinx) -> Path | None:
    path = Path(app.outdir).with_name("latex") / PDF
    return path if app.builder.format == "html" and path.exists() else None


def _on_config_inited(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    if url := options.get("repository_url"):
        options["use_repository_button"] = True
        buttons = options["launch_buttons"]
        buttons.update(binderhub_url="https://mybinder.org", notebook_interface="jupyterlab")
        if url.startswith("https://github.com/"):  # Colab opens no other host's files
            buttons["colab_url"] = "https://colab.research.google.com"


def _on_source_read(app: Sphinx, docname: str, source: list[str]) -> None:
    wheel = "../" * docname.count("/") + installing.WHEEL
    source[0] = _filled(app, docname, source[0], wheel)


def _on_page_context(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    if _pdf(app):
        link = f'<a href="{context["pathto"](PDF, 1)}">The whole book as a PDF</a>'
        context["theme_extra_footer"] = f"<p>{link}</p>"
        context["body"] = context.get("body", "").replace("<!-- PDF -->", f"<p>{link}.</p>")


def _on_build_finished(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    installing.pack(Path(app.outdir))
    if pdf := _pdf(app):
        shutil.copy(pdf, app.outdir)
    for page in app.env.found_docs:
        source = Path(app.env.doc2path(page))
        copy = Path(app.outdir, "_sources", page + source.suffix)
        text = _filled(app, page, source.read_text(encoding="utf-8"))
        copy.write_text(text, encoding="utf-8")
        # book.js loads this script to save the file, when the page is opened from a disk.
        script = f"saveSource({json.dumps(copy.name)}, {json.dumps(text)});"
        copy.with_name(f"{copy.name}.js").write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _on_config_inited)
    app.connect("source-read", _on_source_read)
    app.connect("html-page-context", _on_page_context)
    app.connect("build-finished", _on_build_finished)
    return {"parallel_read_safe": True}
