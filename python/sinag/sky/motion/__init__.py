"""The motion of clouds in a run of images, for any model that wants a wind."""
