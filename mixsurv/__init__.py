"""Age-specific disease risk of mutation carriers, from mostly untested relatives."""

from mixsurv import datasets
from mixsurv._errors import InputError
from mixsurv._genetics.frequency import estimate_allele_frequency
from mixsurv._genetics.mendelian import carrier_probability, genotype_probabilities
from mixsurv._genetics.pedigree import pedigree_probabilities
from mixsurv._readers.families import read_families
from mixsurv._readers.history import prepare_relatives

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "carrier_probability",
    "datasets",
    "estimate_allele_frequency",
    "genotype_probabilities",
    "pedigree_probabilities",
    "prepare_relatives",
    "read_families",
]
