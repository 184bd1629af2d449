"""The messages of the protocol itself. Each is sent in training alone, and no scheme may take its name."""

from stripenet.contract.public import Message

TUNE = Message("tune", "down", "block", "real", "copy")  # two rows of RX powers: the next uplink's, the last downlink's
TUNE_END = Message("tune-end", "down", "refresh", "real", "copy")  # under tracking: the uplink powers to train for
MEANS = Message("means", "up", "refresh")
BASIS = Message("basis", "down", "refresh", fork="copy")
BASIS0 = Message("basis0", "across", "refresh")
OWN_MESSAGES = {message.name: message for message in (TUNE, TUNE_END, MEANS, BASIS, BASIS0)}
