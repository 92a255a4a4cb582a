"""A receiver's second Viterbi pass. Start at `top.py`. `model/link/second_pass.py` is its model."""
