"""Management procedures: their four stages, and what each stage is handed."""
