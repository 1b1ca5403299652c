"""Which tick is open, and which times are believed."""
