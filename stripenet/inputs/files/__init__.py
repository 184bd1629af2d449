"""Users' files as they were saved: text, tables and arrays. Nothing here knows about radio."""
