"""How a rider, a behaviour or a market is put into words.

A phrase is named by its key. The name ends in [] for a list, and in =VALUE for that one value. In a sentence:

    {n}, {p}            the value as it is, and as a percentage
    {years}             the value in years
    {by_age}, {by_year} steps of rates; {amounts_by_age} is for steps of money, and {amounts_in_year} for payments
    {to_term}           a term structure
    {rider}             the rider that the value names, or that the balance belongs to
    {terms}             the table that holds the key
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Wording:
    opening: str
    phrases: Mapping[str, str] = field(default_factory=dict)  # a subclass's add to those of its bases
    heading: str = ""
