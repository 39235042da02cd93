"""The colours of charts and workbooks."""

INK, NAVY, TEAL, GOLD, GREY = "#1d2733", "#17365d", "#2a8c8c", "#d19a2e", "#98a2ad"
COLOURS = (NAVY, TEAL, GOLD, GREY, "#a5483d", "#6b5b95", "#7fb2d9", "#8aa34a")
