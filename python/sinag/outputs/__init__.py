"""What a user takes away: files, tables, figures and pages."""
