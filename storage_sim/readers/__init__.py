"""Readers for the files that users bring: tables, frequency records and battery logs."""
