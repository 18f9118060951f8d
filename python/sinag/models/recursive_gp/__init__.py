"""The recursive Gaussian process of Bilionis et al. (2014): a few factors of the map, and their dynamics."""
