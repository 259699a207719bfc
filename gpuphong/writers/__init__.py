"""Writing pixels to files. Each format has a module, which is imported on first use.

Pixels are (H, W, 3), or (H, W, 4) with straight alpha, and uint8. PNG also takes uint16;
.npy takes any array of numbers, (H, W) too. A file appears whole or not at all.
"""
