"""The one path that every operation takes. Start reading at `path.py`."""
