"""What every stage shares: array types, image filters, and the parts of a camera file."""
