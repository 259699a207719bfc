"""zlib's interface, from ISA-L where it is installed, which is several times faster at the same size."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import zlib
else:
    try:
        from isal import isal_zlib as zlib
    except ImportError:
        import zlib

__all__ = ["LEVEL", "zlib"]

LEVEL = 1  # ISA-L's higher levels are slower and no smaller on rendered pictures.
