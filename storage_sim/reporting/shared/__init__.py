"""The page model, charts, tables and sections that all reports share."""
