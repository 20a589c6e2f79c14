"""The further solves that `--certify` needs."""
