"""Systems for blocks that keep the digits which a Schur complement loses."""
