"""The same objects in plain floating point. No proof rests on these values."""
