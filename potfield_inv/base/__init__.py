"""What every layer shares: argument checks, warnings, threads and progress."""
