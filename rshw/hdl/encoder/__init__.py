"""The systematic Reed–Solomon encoder. `top.py` chooses the stages and connects them."""
