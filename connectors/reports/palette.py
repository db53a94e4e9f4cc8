"""The colours of all reports. They are not in `charts`, which loads matplotlib."""

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f5fa8", "#c75b12", "#2e7d4f", "#b3261e", "#6b4fa0", "#8a8f98"
