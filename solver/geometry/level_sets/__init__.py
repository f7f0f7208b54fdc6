"""Phases where a smooth function lies between two levels: random fields, minimal surfaces and struts."""
