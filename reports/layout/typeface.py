"""The reports' typeface, embedded so that a page looks the same on every machine."""

import base64
import io
import logging

from font_source_sans_pro import font_files_ttf
from fontTools import subset
from fontTools.ttLib import TTFont

FAMILY = "Source Sans Pro"
FILES: dict[int, str] = {
    400: font_files_ttf["SourceSansPro"],
    600: font_files_ttf["SourceSansProSemibold"],
}

logging.getLogger("fontTools").setLevel(logging.ERROR)


def font_faces(text: str) -> str:
    """CSS that embeds the glyphs of `text`."""
    return "".join(
        f'@font-face {{ font-family: "{FAMILY}"; font-weight: {weight}; '
        f"src: url(data:font/woff;base64,{_subset(path, text)}); }}\n"
        for weight, path in FILES.items()
    )


def _subset(path: str, text: str) -> str:
    font = TTFont(path, recalcTimestamp=False)
    del font["GPOS"], font["GSUB"]  # reading the kerning would take a second
    subsetter = subset.Subsetter(subset.Options(hinting=False))
    subsetter.populate(text=text, unicodes=range(32, 127))
    subsetter.subset(font)
    font.flavor = "woff"
    file = io.BytesIO()
    font.save(file)
    return base64.b64encode(file.getvalue()).decode()
