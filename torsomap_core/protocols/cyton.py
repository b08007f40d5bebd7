"""What both ends know of the OpenBCI Cyton's commands. Its packets are the preset ``cyton``."""

GAINS = (1, 2, 4, 6, 8, 12, 24)  # by their code in a channel's setting
DEFAULT_GAIN = 24
CHANNEL_NAMES = "12345678QWERTYUI"
