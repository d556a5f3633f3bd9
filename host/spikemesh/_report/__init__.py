"""The placement sheet and the report: pages that are one file each."""
