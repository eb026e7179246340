"""Check what users pass in, and put it in the form that a family computes on."""
