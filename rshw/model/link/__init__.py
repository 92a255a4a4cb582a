"""The channel coding of a link, as a chain of stages. Start at `stage.py`, then `chain.py`.

Each stage has a file here with its description and its models, and a file of the same name in `hdl/link/`. The models
count bits and bytes, never clock cycles. They keep their state, so a stream may come in pieces of any size.
"""
