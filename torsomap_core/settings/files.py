"""The settings that may name a file, each as its group and its name."""

FILE_SETTINGS = (
    ("source", "layout"),
    ("conditioning", "calibration"),
    ("maps", "reference"),
    ("maps", "basis"),
    ("heart", "torso"),
    ("heart", "heart"),
    ("heart", "transfer"),
    ("dipoles", "torso"),
)
