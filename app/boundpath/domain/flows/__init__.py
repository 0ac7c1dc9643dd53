"""Flows: what each asks for, where it may go, and the legs that it holds."""
