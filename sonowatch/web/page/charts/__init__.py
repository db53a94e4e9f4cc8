"""The geometry of the page's charts. The templates draw it as SVG."""
