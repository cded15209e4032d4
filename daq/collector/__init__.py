"""Stores what the rigs on a broker publish in PostgreSQL."""

from drivers.errors import InputError

try:
    import psycopg  # noqa: F401
except ImportError:
    raise InputError('psycopg is missing. Run pip install ".[database]" in fluedaq\'s folder.') from None
