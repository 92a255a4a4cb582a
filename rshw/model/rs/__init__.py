"""Reed–Solomon codes: fields, the textbook and batch decoders, the models of the hardware's stages, and blocks."""
