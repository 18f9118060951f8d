"""BARCAST (Tingley and Huybers, 2010): one latent field, seen by instruments and by proxies."""
