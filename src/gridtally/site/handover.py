"""Moving a site to Kafka and back."""

from pathlib import Path


def take_back(books: Path) -> bool:
    return False
