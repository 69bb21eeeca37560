"""Django's PostgreSQL backend, with a limit on how long a lost server is waited for."""
