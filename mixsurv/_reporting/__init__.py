"""Printed summaries and plots."""
