"""Pages and tables of stroke features, for one person and for a cohort."""
