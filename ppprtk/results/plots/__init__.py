"""Pictures of solutions. Importing any module here imports matplotlib."""
