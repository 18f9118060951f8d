"""What every other package needs: errors, limits, progress, threads and stored files."""
