"""The simulation evidence for mixsurv. Run ``python -m examples.replication --help``."""
