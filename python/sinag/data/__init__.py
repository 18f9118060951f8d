"""Files in, one irradiance array out."""
