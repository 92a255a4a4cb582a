"""The whole channel coding of a link: the receiver, the transmitter and their stages."""
