"""Users' files: series, tables, weather and the study file."""
