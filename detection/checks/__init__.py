"""Check the input against physics, a frame at a time. Each module finds one kind of fault."""
