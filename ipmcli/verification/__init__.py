"""A referee for any solver's answer: reads it, and recomputes from the model what it proves."""

from ipmcli.verification.referee import verify
from ipmcli.verification.verdict import Fault, Proof, Verdict

__all__ = ["Fault", "Proof", "Verdict", "verify"]
