"""What differs between installations: optional libraries, the Python interpreter, the allocator."""
