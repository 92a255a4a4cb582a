"""Files as users have them: binary, hex text, and raw captures with sync markers."""
