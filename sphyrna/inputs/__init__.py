"""Users' files and study files, turned into validated, frozen objects."""
