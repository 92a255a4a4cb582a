"""What runs blocks through a core: the model, a simulator or a board."""
