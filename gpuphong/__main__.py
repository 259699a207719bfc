"""`python -m gpuphong` is the same program as `gpuphong`."""

from gpuphong.cli import main

if __name__ == "__main__":
    main()
