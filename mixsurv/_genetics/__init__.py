"""Genotype probabilities from the laws of inheritance. Disease status never enters them."""
