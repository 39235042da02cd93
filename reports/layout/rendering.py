"""From a template to one self-contained HTML file, and from that to a PDF."""

import contextlib
import hashlib
import io
import logging
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from annuitas.reports.layout import formats
from annuitas.schemas.files import replacing, write_whole
from annuitas.valuation.errors import InputError

FONTS = "<style data-fonts></style>"
NO_PANGO = (
    "The PDF was not written, because the Pango library is missing. Install it (Debian, Ubuntu: "
    "apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0; macOS: brew install pango; "
    "Windows: pacman -S mingw-w64-x86_64-pango in MSYS2)."
)


class PangoMissing(InputError):
    pass


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("annuitas.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in (
        "amount",
        "percent",
        "rate",
        "share",
        "long_date",
        "further_terms",
        "title",
        "loading_title",
    ):
        environment.filters[name] = getattr(formats, name)
    return environment


def render_html(template: str, **context: Any) -> str:
    environment = _environment()
    html = environment.get_template(template).render(context)
    if FONTS not in html:
        return html
    from annuitas.reports.layout.typeface import font_faces  # fontTools is slow to import

    return html.replace(FONTS, f"<style>{font_faces(html)}</style>", 1)


def load_weasyprint() -> Any:
    try:
        # WeasyPrint prints its own advice to standard output, which is for data.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint
    except (OSError, ImportError) as error:
        raise PangoMissing(NO_PANGO) from error
    # It warns of every SVG style, which its own SVG renderer then applies.
    logging.getLogger("weasyprint").setLevel(logging.ERROR)
    return weasyprint


def write_pdf(html: str, path: Path) -> None:
    """As PDF/A-3b. The same page gives the same bytes."""
    weasyprint = load_weasyprint()
    inline_only = weasyprint.URLFetcher(allowed_protocols=["data"])
    page = weasyprint.HTML(string=html, url_fetcher=inline_only)
    identifier = hashlib.sha256(html.encode()).hexdigest()[:32].encode()
    with replacing(path) as draft, _no_clock():
        page.write_pdf(draft, pdf_variant="pdf/a-3b", pdf_identifier=identifier)


@contextlib.contextmanager
def _no_clock() -> Iterator[None]:
    """Embedded fonts get the time of day, unless this variable gives another."""
    name = "SOURCE_DATE_EPOCH"
    before, os.environ[name] = os.environ.get(name), "0"
    try:
        yield
    finally:
        del os.environ[name]
        os.environ.update({} if before is None else {name: before})


def write_page(html: str, path: Path, as_pdf: bool = False) -> None:
    """As PDF if that or the name says so, and as HTML otherwise."""
    if as_pdf or path.suffix.lower() == ".pdf":
        write_pdf(html, path)
    else:
        write_whole(path, html)
