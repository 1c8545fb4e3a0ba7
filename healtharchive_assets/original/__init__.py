"""Moving from the original HealthArchive, the service that this one succeeds."""
