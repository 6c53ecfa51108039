"""What a software-defined receiver needs: its stream, and the filters that make levels of it."""
