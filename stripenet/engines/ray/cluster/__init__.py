"""Starting or joining a Ray."""
