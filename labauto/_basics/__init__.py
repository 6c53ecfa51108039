"""The small jobs that everything uses. Nothing here imports the rest of labauto."""
