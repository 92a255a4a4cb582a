"""The Reed–Solomon decoder. `top.py` chooses the stages and connects them, and each stage has a file of its own."""
