"""Frame synchronization: from a stream of bits to the blocks behind its sync markers."""
